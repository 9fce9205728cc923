"""Tables, connections and migration."""
