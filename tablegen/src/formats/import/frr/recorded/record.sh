#!/usr/bin/env bash
# Records the files beside this script from FRRouting's own daemons: five routers in network
# namespaces run OSPF and IS-IS over the same links. Needs root.
set -euo pipefail
cd "$(dirname "$0")"
state=$(mktemp -d)
chmod 755 "$state"
routers=(1 2 3 4 5)
namespace() { echo "lsdb$$-$1"; }
vty() { vtysh --vty_socket "$state/$1" "${@:2}"; }
stop() {
    for job in $(jobs -p); do kill "$job"; done
    wait
    for r in "${routers[@]}" lan; do ip netns delete "$(namespace "$r")"; done
    rm -r "$state"
}
trap stop EXIT

for r in "${routers[@]}" lan; do ip netns add "$(namespace "$r")"; done
for r in "${routers[@]}"; do
    install -d -o frr -g frr "$state/$r"
    ip -n "$(namespace "$r")" link set lo up
    ip -n "$(namespace "$r")" address add "192.0.2.$r/32" dev lo
    printf '%s\n' "router ospf" "ospf router-id 192.0.2.$r" "exit" "router isis core" \
        "net 49.0001.0000.0000.000$((r * 3 % 7)).00" "is-type level-2-only" "lsp-gen-interval 1" "exit" \
        "interface lo" "ip ospf area 0" "ip router isis core" "isis passive" "exit" > "$state/$r.conf"
done

# ROUTER INTERFACE ADDRESS METRIC TYPE
configure() {
    ip -n "$(namespace "$1")" address add "$3" dev "$2"
    ip -n "$(namespace "$1")" link set "$2" up
    printf '%s\n' "interface $2" "ip ospf area 0" "ip ospf cost $4" "ip ospf network $5" \
        "ip ospf hello-interval 1" "ip ospf dead-interval 6" "ip router isis core" \
        "isis metric $4" "isis hello-interval 1" >> "$state/$1.conf"
    if [ "$5" = point-to-point ]; then echo "isis network $5" >> "$state/$1.conf"; fi
    echo exit >> "$state/$1.conf"
}
# NUMBER A B THERE BACK TYPE
link() {
    ip link add "l$1" netns "$(namespace "$2")" type veth peer "l$1" netns "$(namespace "$3")"
    configure "$2" "l$1" "10.255.$1.$2/24" "$4" "$6"
    configure "$3" "l$1" "10.255.$1.$3/24" "$5" "$6"
}
link 1 1 2 10 40 point-to-point
link 2 1 2 30 7 point-to-point
link 3 2 3 5 6 broadcast
link 4 1 5 25 3 point-to-point
# Routers 3, 4 and 5 share a segment.
ip -n "$(namespace lan)" link add bridge up type bridge
for r in 3 4 5; do
    ip link add lan netns "$(namespace $r)" type veth peer "r$r" netns "$(namespace lan)"
    ip -n "$(namespace lan)" link set "r$r" master bridge up
    configure $r lan "10.255.9.$r/24" $((r == 3 ? 10 : r)) broadcast
done
# Router 4 has a network of its own.
ip -n "$(namespace 4)" link add stub type veth peer far
ip -n "$(namespace 4)" link set far up
configure 4 stub 198.51.100.1/24 10 broadcast

# External routes. ROUTER METRIC OSPF_TYPE PREFIX
external() {
    printf '%s\n' "ip route $4 blackhole" "ip prefix-list p$2 permit $4" \
        "route-map out permit $2" "match ip address prefix-list p$2" "set metric $2" \
        "set metric-type type-$3" "exit" >> "$state/$1.conf"
}
# Type 1 adds its metric to the distance. Of type 2 the lowest metric wins, and then the nearest.
external 1 12 1 203.0.113.0/26
external 4 3 1 203.0.113.0/26
external 1 20 2 203.0.113.64/26
external 4 21 2 203.0.113.64/26
external 1 30 2 203.0.113.128/26
external 4 30 2 203.0.113.128/26
external 1 1 2 203.0.113.192/26
external 4 90 1 203.0.113.192/26
for r in 1 4; do
    printf '%s\n' "router ospf" "redistribute static route-map out" "exit" "router isis core" \
        "redistribute ipv4 static level-2 route-map out" "exit" >> "$state/$r.conf"
done

for daemon in zebra staticd ospfd isisd; do
    for r in "${routers[@]}"; do
        ip netns exec "$(namespace "$r")" unshare --uts sh -c 'hostname "$0" && exec "$@"' "r$r" \
            "/usr/lib/frr/$daemon" --vty_port 0 --config_file /dev/null --vty_socket "$state/$r" \
            --socket "$state/$r/zserv" --pid_file "$state/$r/$daemon.pid" > /dev/null 2>&1 &
    done
    sleep 3
done
for r in "${routers[@]}"; do vty "$r" -c configure -c "$(cat "$state/$r.conf")"; done
sleep 80

vty 1 -c 'show ip ospf database router json' -c 'show ip ospf database external json' \
    | sed 's/^ *//' | paste -sd ' ' > ospf.json
vty 1 -c 'show isis hostname' -c 'show isis database detail' > isis.txt
vty 1 -c 'show isis database detail json' > isis-8.4.json
# A row for each route to a loopback or an external prefix: protocol, router, prefix, metric, next hops.
for r in "${routers[@]}"; do
    vty "$r" -c 'show ip route json' | python3 -c '
import json, sys
for prefix, routes in json.load(sys.stdin).items():
    for route in routes:
        hops = [hop["ip"] for hop in route["nexthops"] if "ip" in hop]
        if hops and prefix.startswith(("192.0.2.", "203.0.113.")):
            print(route["protocol"], sys.argv[1], prefix, route["metric"], *hops)' "$r"
done > routes.txt
