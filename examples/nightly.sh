#!/bin/sh
# One night's work on a day's delivery: sh examples/nightly.sh 2026-03-02
# It may be run again, also for an earlier day. Its exit status is 3 if something has got worse.
set -eu
day=$1

# Print the finished folders within $1 whose days come after $2, up to $3.
days() { ls -d "$1"/*/_SUCCESS 2>/dev/null | awk -F/ -v after="$2" -v last="$3" '$2 > after && $2 <= last { print $1 "/" $2 }'; }

graphcore run --config configs/scheduled.toml --date "$day"
# The states of later days may lack this delivery, so no night must build on them.
for stale in $(days state "$day" 9999-12-31); do rm "$stale/_SUCCESS"; done

before=$(days state "" "$day" | grep -v "$day" | tail -n 1)
graphcore latest $before $(days results "${before#state/}" "$day") --output "state/$day" --overwrite
if [ -n "$before" ]; then
  graphcore diff "$before" "state/$day" --output "changes/$day" --overwrite --fail-on nonplanar,disconnected,bridge
fi
