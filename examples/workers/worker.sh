#!/bin/sh
# A CARTopt worker that needs only curl:  sh worker.sh [STUDY [SERVER]]
set -eu
study=${1:-${CARTOPT_STUDY:?Name the study: sh worker.sh STUDY}}
server=${2:-${CARTOPT_SERVER:-http://127.0.0.1:8000}}
worker="$(uname -n):$$"

# Put your simulation here. It gets the values as arguments, and prints its results with every digit,
# as the fields of a form. A study that has `minimize` or `maximize` needs only the outputs.
simulate() {
    LC_ALL=C awk -v x="$1" -v y="$2" '
        function abs(a) { return a < 0 ? -a : a }
        BEGIN {
            along = abs(1 - x); across = abs(y - x * x)
            printf "value=%.17g&outputs.along=%.17g&outputs.across=%.17g\n", along + 10 * across, along, across
        }'
}

# Posts a form until the server answers, and sets $status and $body. Asks and tells are safe to repeat.
# (-q ignores ~/.curlrc, where a `fail` would hide the status.)
post() {
    action=$1
    shift
    while :; do
        answer=$(curl -q -sS --max-time 120 -w '%{http_code}' --data-urlencode "worker=$worker" "$@" \
            ${CARTOPT_TOKEN:+-H "Authorization: Bearer $CARTOPT_TOKEN"} \
            "${server%/}/v1/studies/$study/$action") || answer=000
        body=${answer%???}
        status=${answer#"$body"}
        case $status in
            200 | 204 | 410) return ;;
            000 | 5??) echo "No answer from $server; trying again." >&2 && sleep 2 ;;
            *) echo "$status $body" >&2 && exit 1 ;;
        esac
    done
}

asks=0
while :; do
    asks=$((asks + 1))
    post "ask?format=text" -d count=1 -d wait=30 -d "request_id=$asks"
    [ "$status" = 410 ] && break    # finished
    [ "$status" = 204 ] && continue # the rest of the batch is with other workers
    # shellcheck disable=SC2086 # one line: id x1 x2 ...
    set -- $body
    id=$1
    shift
    if results=$(simulate "$@"); then
        post tell -d "id=$id" -d "$(echo "$results" | sed 's/+/%2B/g')" # In a form, a bare + is a space.
    else
        post tell -d "id=$id" --data-urlencode "error=exit status $?"
    fi
done
echo "Study $study has finished."
