#!/bin/sh
# Runs the tests and ends with "N passed, N failed". Usage: run.sh [library]; make check and make check-library call it.
# RANKS lists the numbers of ranks for the library's tests, and TEST_OPTIONS is passed to each of them.
set -u
cd "$(dirname "$0")/.." || exit 1
build=${BUILD:-build}
log=$(mktemp)
trap 'rm -f "$log"' EXIT
passed=0
failed=0

# A program that crashes, hangs, leaks or tests nothing counts as a failure
count() {
  name=$1
  shift
  timeout 900 "$@" >"$log" 2>&1 </dev/null
  status=$?
  good=$(grep -c '^ok ' "$log")
  bad=$(grep -c '^not ok ' "$log")
  if [ "$bad" = 0 ] && { [ "$status" != 0 ] || ! grep -q '^ok \|^skip all' "$log" || grep -q '^\[ *[0-9]*\] *[0-9]* bytes\|runtime error:' "$log"; }; then bad=1; fi
  echo "$name: $good ok, $bad not ok"
  [ "$bad" = 0 ] || awk '!/^ok / && !seen[$0]++' "$log" | head -n 60
  grep '^skip ' "$log"
  passed=$((passed + good))
  failed=$((failed + bad))
}

for ranks in ${RANKS:-1 2 3}; do
  for test in ${TEST_NAMES:?run this through make check}; do
    # shellcheck disable=SC2086 # the options are meant to be split
    count "${test#tests/} on $ranks" config/launch.sh "$ranks" "$build/$test" ${TEST_OPTIONS:-}
  done
done
if [ "${1:-}" != library ]; then
  for source in tests/user/test_*.py; do
    count "$(basename "$source" .py)" "${PYTHON:-python3}" tests/user/runner.py "$source"
  done
fi
echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
