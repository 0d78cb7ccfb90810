#!/usr/bin/env bash
# A real one-node SLURM for tests, from Debian's packages. It listens only on the loopback of a network namespace
# of its own, and needs root.
#
#   test_cluster.sh start           install SLURM if it is missing, and start it
#   test_cluster.sh run COMMAND...  run a command where it sees the cluster, such as sinfo or bash
#   test_cluster.sh stop            cancel its jobs, stop it and remove its files
#   test_cluster.sh with COMMAND... all three
#   test_cluster.sh possible        say why not, and fail, if this machine cannot run it
set -euo pipefail

folder=${GRIDHEDGE_TEST_CLUSTER:-/run/gridhedge-test-cluster}
export SLURM_CONF=$folder/slurm.conf GRIDHEDGE_TEST_CLUSTER=$folder PATH=$PATH:/usr/sbin:/sbin

fail() { echo "$*" >&2; exit 1; }
installed() { for tool in slurmctld slurmd sbatch munged ip; do command -v $tool >/dev/null || return 1; done; }
# The name is compared too, since a stale file may hold the number of some other process.
running() { [ -f "$folder/$1.pid" ] && [ "$(cat "/proc/$(cat "$folder/$1.pid")/comm" 2>/dev/null)" = "$1" ] &&
    ! grep -q '^State:.*Z' "/proc/$(cat "$folder/$1.pid")/status" 2>/dev/null; }
inside() { nsenter --target "$(cat "$folder/munged.pid")" --net "$@"; }
within() { for _ in $(seq $((5 * $1))); do "${@:2}" && return; sleep 0.2; done; return 1; }
is_idle() { [ "$(inside sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
has_no_jobs() { [ -z "$(inside squeue --noheader 2>/dev/null)" ]; }
has_ended() { ! running "$1"; }

possible() {
    [ "$(id -u)" = 0 ] || fail "The test cluster needs root."
    unshare --net true 2>/dev/null || fail "The test cluster needs network namespaces, which are not allowed here."
    installed || command -v apt-get >/dev/null || fail "The test cluster needs SLURM, or apt-get to install it."
}

start() {
    possible
    ! running munged || fail "The test cluster in $folder is already running."
    if ! installed; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
            slurmctld slurmd slurm-client munge iproute2 >/dev/null
    fi
    stop
    mkdir -m 755 "$folder" "$folder/state" "$folder/spool"
    local template
    template=$(<"$(dirname "$0")/test_cluster.conf")
    template=${template//@FOLDER@/"$folder"}
    echo "${template//@FIRST_JOB@/$(($(date +%s) % 600000 * 100 + 1))}" >"$SLURM_CONF"
    mungekey --create --keyfile="$folder/munge.key"
    # The namespace lasts as long as the daemons in it. Without a second address, localhost does not resolve there.
    unshare --net bash -ec '
        ip link set lo up
        ip address add 127.0.0.2/8 dev lo
        munged --key-file="$0/munge.key" --socket="$0/munge.socket" --pid-file="$0/munged.pid" \
            --seed-file="$0/munge.seed" --log-file="$0/munged.log"
        slurmctld
        slurmd -N localhost' "$folder" </dev/null && within 60 is_idle && return
    tail -n 5 "$folder"/*.log >&2
    stop
    fail "The test cluster did not start."
}

stop() {
    if running munged && running slurmctld; then
        inside scancel --partition=debug || true
        within 40 has_no_jobs || true
    fi
    for daemon in slurmd slurmctld munged; do
        if running $daemon; then
            kill "$(cat "$folder/$daemon.pid")"
            within 10 has_ended $daemon || kill -KILL "$(cat "$folder/$daemon.pid")"
        fi
    done
    # Only a folder that this script made is removed.
    if grep -qs '^# A one-node cluster for tests' "$SLURM_CONF"; then rm -rf "$folder"; fi
}

case ${1:-} in
    possible | start | stop) "$1" ;;
    run) running munged || fail "Start the test cluster first."; inside "${@:2}" ;;
    with) start; trap stop EXIT; inside "${@:2}" ;;
    *) sed -n '2,9s/^# \?//p' "$0" >&2; exit 2 ;;
esac
