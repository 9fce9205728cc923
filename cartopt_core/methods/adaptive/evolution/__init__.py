"""The second stage of a run: an evolution strategy, which needs only ranks, helped by models that predict."""
