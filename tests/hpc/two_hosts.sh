#!/usr/bin/env bash
# two_hosts.sh MPIEXEC COMMAND...: runs one rank on each of two hosts, which are namespaces joined by a virtual cable.
# The second has a working folder, temporary folder and shared memory of its own, all empty.
# Start it under `unshare --net --mount --uts`, which makes the first host and keeps all this off the real network.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin TMPDIR=$PWD
# Otherwise MPI notices that both hosts run on one kernel, and takes a short cut through its memory.
export UCX_TLS=tcp,self FI_PROVIDER=tcp

# MPI finds the network devices through /sys, which shows those of the namespace that mounted it.
prepare='hostname "$0"; mount -t sysfs none /sys; mount -t tmpfs none /dev/shm; ip link set lo up'
sh -ec "$prepare" first
mkfifo ready
unshare --net --mount --uts sh -ec "$prepare"'; echo >ready; mount -t tmpfs none "$1"; exec sleep 600' second "$PWD" &
second=$!
trap 'kill $second' EXIT
read -r <ready

ip link add cable type veth peer name cable netns $second
ip address add 10.0.0.1/24 dev cable
ip link set cable up
nsenter --target $second --net sh -ec 'ip address add 10.0.0.2/24 dev cable; ip link set cable up'
for host in $$ $second; do
    until nsenter --target $host --net ip link show cable | grep 'state UP' >/dev/null; do sleep 0.1; done
done

# It stands in for ssh, whose first arguments are -x and the host.
cat >remote <<END
#!/bin/sh
shift 2
exec nsenter --target $second --net --mount --uts sh -c "\$*"
END
chmod +x remote
"$1" -launcher ssh -launcher-exec "$PWD/remote" -localhost 10.0.0.1 -hosts 10.0.0.1,10.0.0.2 -n 2 "${@:2}"
echo "bytes from the second host: $(cat /sys/class/net/cable/statistics/rx_bytes)"
