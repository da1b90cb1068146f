// FCP's slow path, as far as it is local. The agent holds the map, and computes the way for a packet
// that has met more failures than the tables cover. It cannot write tables, so the pipeline keeps its
// answers in registers.
//
// 1. The packet gets the long header, and goes to the agent as a *miss*.
// 2. The agent sends a *detour*, which the pipeline caches, and then hands the miss back.
// 3. The packet finds the detour in the cache, as all later ones do.
//
// The long header has the whole way, so only a switch at a failure needs to cache anything.

// Each key has two cells to choose from, one in each half of the cache.
const bit<32> CACHE_HALF = 2048;
const bit<32> CACHE_CELLS = 2 * CACHE_HALF;
typedef bit<128> cache_key_t;

@name(".cached_key") register<cache_key_t>(CACHE_CELLS) cached_key;
@name(".cached_ports") register<bit<128>>(CACHE_CELLS) cached_ports;
@name(".cached_label") register<failures_t>(CACHE_CELLS) cached_label;
@name(".cached_failures") register<bit<128>>(4 * CACHE_CELLS) cached_failures;

// A part of every key, so that a new value empties the cache. It changes with the map, and when a
// port returns: a detour may list that port as dead, or say that no path is left.
@name(".cache_epoch") register<bit<16>>(1) cache_epoch;

// For each bank: until when the agent is taken to hold its map, and then that map's version.
@name(".agent_lease") register<bit<56>>(2) agent_lease;

// The switch sends 2,000 misses a second, after a burst of 500.
const microseconds_t MISS_TOKEN_INTERVAL = 500;
const microseconds_t MISS_BURST_INTERVAL = 500 * MISS_TOKEN_INTERVAL;
@name(".miss_bucket_full_at") register<microseconds_t>(1) miss_bucket_full_at;

const bit<32> MISS_SENT_TO_AGENT = 0;
const bit<32> MISS_OVER_LIMIT = 1;
@name(".misses") counter(2, CounterType.packets) misses;

// Sends a signal to the controller, with a `packet_in` header of zeros.
void send_to_controller(out packet_in_t to_controller, out port_t egress_port) {
    to_controller = { 0, 0, 0, 0, 0 };
    egress_port = CPU_PORT;
}

control EmptyCache() {
    apply {
        bit<16> epoch;
        cache_epoch.read(epoch, 0);
        cache_epoch.write(0, epoch + 1);
    }
}

// The two cells that a miss may have, and the keys that they hold.
control FindCells(in failures_t label, in miss_t miss, in port_t dead_port, in map_version_t version,
                  out cache_key_t key, out bit<32> first, out bit<32> second,
                  out cache_key_t in_first, out cache_key_t in_second) {
    apply {
        bit<16> port = (bit<16>) dead_port;
        bit<32> sum;
        hash(sum, HashAlgorithm.crc32, 32w0, { label, miss.destination, port }, 33w0x100000000);
        first = sum & (CACHE_HALF - 1);
        second = CACHE_HALF + ((sum >> 16) & (CACHE_HALF - 1));
        key = label ++ (miss.destination ++ port ++ (bit<16>) version ++ miss.epoch);
        cached_key.read(in_first, first);
        cached_key.read(in_second, second);
    }
}

// Stores a detour. The key is cleared first and written last, because in the kernel switch other
// cores may be reading the cell.
control CacheDetour(in headers_t hdr, in microseconds_t now) {
    apply {
        cache_key_t key;
        bit<32> first;
        bit<32> second;
        cache_key_t in_first;
        cache_key_t in_second;
        FindCells.apply(hdr.router.missed.label, hdr.router.miss, (port_t) hdr.signal.port,
                        hdr.signal.is_up, key, first, second, in_first, in_second);

        bool is_first_free = in_first == 0 || in_first[15:0] != hdr.router.miss.epoch;
        bool is_second_free = in_second == 0 || in_second[15:0] != hdr.router.miss.epoch;
        // If both are taken, a bit of the clock picks one to evict. The evicted detour may get its
        // other cell at its next miss.
        bool takes_first = in_first == key || (in_second != key
            && (is_first_free || (!is_second_free && now[3:3] == 0)));
        bit<32> cell = takes_first ? first : second;

        cached_key.write(cell, 0);
        cached_ports.write(cell, hdr.router.long_fcp.ports);
        cached_label.write(cell, hdr.router.long_fcp.label);
        cached_failures.write(4 * cell, hdr.router.long_fcp.failures_0);
        cached_failures.write(4 * cell + 1, hdr.router.long_fcp.failures_1);
        cached_failures.write(4 * cell + 2, hdr.router.long_fcp.failures_2);
        cached_failures.write(4 * cell + 3, hdr.router.long_fcp.failures_3);
        cached_key.write(cell, key);
    }
}

control LookUpDetour(in failures_t label, in miss_t miss, in port_t dead_port,
                     in map_version_t version, out bool is_cached, out long_fcp_t detour) {
    apply {
        cache_key_t key;
        bit<32> first;
        bit<32> second;
        cache_key_t in_first;
        cache_key_t in_second;
        FindCells.apply(label, miss, dead_port, version, key, first, second, in_first, in_second);
        is_cached = false;
        detour = { 0, 0, 0, 0, 0, 0 };
        if (in_first == key || in_second == key) {
            bit<32> cell = in_first == key ? first : second;
            cached_ports.read(detour.ports, cell);
            cached_label.read(detour.label, cell);
            cached_failures.read(detour.failures_0, 4 * cell);
            cached_failures.read(detour.failures_1, 4 * cell + 1);
            cached_failures.read(detour.failures_2, 4 * cell + 2);
            cached_failures.read(detour.failures_3, 4 * cell + 3);
            cache_key_t still_there;
            cached_key.read(still_there, cell);
            is_cached = still_there == key;
        }
    }
}

// Takes the next port from the long header. It is 0 if the way has run out, and that is a miss too.
control LongFollow(inout long_fcp_t long_fcp, inout metadata_t meta) {
    apply {
        meta.egress_port = (port_t) long_fcp.ports;
        long_fcp.ports = long_fcp.ports >> 9;
    }
}

// Puts the shim of the long header in place of whatever FCP header the packet has.
control LongShim(inout headers_t hdr, in metadata_t meta) {
    apply {
        if (!hdr.repair.isValid()) {
            push_repair(hdr.ethernet, hdr.repair, REPAIR_LONG_FCP, meta.map_version);
        }
        hdr.repair.kind = REPAIR_LONG_FCP;
        hdr.fcp.setInvalid();
        hdr.route.setInvalid();
    }
}

// Sends a packet that has the long header to the agent, or else to the controller.
control SendMiss(inout headers_t hdr, inout metadata_t meta, in miss_t miss, in port_t dead_port,
                 in bool has_agent) {
    apply {
        microseconds_t full_at;
        miss_bucket_full_at.read(full_at, 0);
        full_at = after_token(full_at, meta.router.now, MISS_TOKEN_INTERVAL);
        if (full_at > meta.router.now + MISS_BURST_INTERVAL) {
            misses.count(MISS_OVER_LIMIT);
            meta.repair = NOT_REPAIRED;
            meta.router.is_over_limit = true;
        } else {
            miss_bucket_full_at.write(0, full_at);
            hdr.ethernet.ether_type = ETHER_TYPE_SIGNAL;
            hdr.signal = { SIGNAL_MISS, 0, (bit<16>) dead_port };
            hdr.router.miss = miss;
            meta.repair = ASKED_CONTROLLER;
            if (has_agent) {
                misses.count(MISS_SENT_TO_AGENT);
                meta.egress_port = AGENT_PORT;
            } else {
                send_to_controller(hdr.packet_in, meta.egress_port);
            }
        }
    }
}

// Repairs a packet from the detour cache, or sends it off as a miss. This is for packets with the
// long header, and for those that the tables would send to the controller. The latter still go there
// unchanged if the cache has no detour and the agent lacks the map.
control LocalRepair(inout headers_t hdr, inout metadata_t meta, in port_t dead_port) {
    apply {
        bool is_long = HAS_LONG_FCP(hdr);
        failures_t label = is_long ? hdr.router.long_fcp.label : meta.failures;
        miss_t miss = { meta.destination, 0 };
        cache_epoch.read(miss.epoch, 0);
        long_fcp_t detour;
        bool is_cached;
        LookUpDetour.apply(label, miss, dead_port, meta.map_version, is_cached, detour);

        if (is_cached) {
            hdr.packet_in.setInvalid();
            meta.egress_port = dead_port;
            meta.repair = NOT_REPAIRED;
            // A detour without ports means that no path is left.
            if (detour.ports != 0) {
                LongShim.apply(hdr, meta);
                hdr.router.long_fcp = detour;
                LongFollow.apply(hdr.router.long_fcp, meta);
                meta.repair = REPAIRED_BY_FCP;
            }
        } else {
            bit<56> lease;
            agent_lease.read(lease, (bit<32>) meta.bank);
            bool has_agent = lease[55:8] > meta.router.now && lease[7:0] == meta.map_version;
            if (has_agent && !is_long) {
                hdr.packet_in.setInvalid();
                LongShim.apply(hdr, meta);
                hdr.router.long_fcp = { 0, label, 0, 0, 0, 0 };
            }
            if (has_agent || is_long) {
                SendMiss.apply(hdr, meta, miss, dead_port, has_agent);
            }
        }
    }
}

// A miss that is handed back takes up where it left off: at its dead port.
control ResumeMiss(inout headers_t hdr, inout metadata_t meta) {
    apply {
        meta.resume_port = (port_t) hdr.signal.port;
        hdr.signal.setInvalid();
        hdr.router.miss.setInvalid();
        hdr.ethernet.ether_type = ETHER_TYPE_REPAIR;
    }
}
