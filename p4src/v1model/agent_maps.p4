// How an agent gets the maps that its switch is using.
//
// The controller that writes a bank tells the pipeline that map's id, which is a hash of the map. The
// agent asks for these ids, and fetches the maps from the controller or from its neighbours. Misses go
// to the agent only while it keeps saying that it holds the right one.

const microseconds_t LEASE_TIME = 2 * SECOND;

// The id of each bank's map. It is 0 if the agent is to compute no detours for that bank.
@name(".map_in_use") register<map_id_t>(2) map_in_use;
@name(".agent_heard_until") register<microseconds_t>(1) agent_heard_until;

@name(".port_returns") register<bit<16>>(1) port_returns;

// Flushes the detour cache when the agent's count of ports that have come back up changes. Its
// detours avoid every port that it knows to be down. The pipeline may have missed the port's down
// event, and would then not flush the cache by itself.
control FollowPortReturns(in bit<16> count) {
    apply {
        bit<16> before;
        port_returns.read(before, 0);
        if (before != count) {
            port_returns.write(0, count);
            EmptyCache.apply();
        }
    }
}

control SetMapInUse(in bit<32> bank, in map_id_t id) {
    apply {
        map_id_t before;
        map_in_use.read(before, bank);
        if (before != id) {
            agent_lease.write(bank, 0);
            map_in_use.write(bank, id);
            EmptyCache.apply();
        }
    }
}

// Renews a bank's lease if the agent holds the right map, and ends it otherwise. `id` comes in as the
// map that the agent holds, and goes out as the one that it should hold.
control RenewLease(in bit<32> bank, inout map_id_t id, in microseconds_t until) {
    apply {
        map_id_t in_use;
        map_in_use.read(in_use, bank);
        agent_lease.write(bank, id == in_use && id != 0 ? until ++ id[7:0] : 0);
        id = in_use;
    }
}

// The controller's ids are passed on to the agent. If there is none, they go back to the controller,
// which then has no answer to wait for.
control ExchangeMapIds(inout headers_t hdr, inout metadata_t meta, in switch_id_t own_number) {
    apply {
        hdr.signal.kind = SIGNAL_MAP_IDS;
        hdr.router.map_ids.own_number = own_number;
        meta.egress_port = AGENT_PORT;
        microseconds_t until = meta.router.now + LEASE_TIME;
        if (meta.ingress_port == AGENT_PORT) {
            agent_heard_until.write(0, until);
            FollowPortReturns.apply(hdr.router.map_ids.port_returns);
            RenewLease.apply(0, hdr.router.map_ids.bank_0, until);
            RenewLease.apply(1, hdr.router.map_ids.bank_1, until);
        } else {
            SetMapInUse.apply(0, hdr.router.map_ids.bank_0);
            SetMapInUse.apply(1, hdr.router.map_ids.bank_1);
            agent_heard_until.read(until, 0);
            if (until <= meta.router.now) {
                send_to_controller(hdr.packet_in, meta.egress_port);
            }
        }
    }
}

// Carries a message between the agent and a neighbour's agent, or the controller, whose port is 0.
control RelayMapMessage(inout headers_t hdr, inout metadata_t meta) {
    apply {
        bool is_from_agent = meta.ingress_port == AGENT_PORT;
        if (meta.ingress_port == CPU_PORT) {
            hdr.signal.port = 0;
            meta.egress_port = AGENT_PORT;
        } else if (is_from_agent && hdr.signal.port == 0) {
            send_to_controller(hdr.packet_in, meta.egress_port);
        } else if (is_from_agent) {
            meta.egress_port = (port_t) hdr.signal.port;
            meta.router.is_consumed = meta.role != ROLE_CORE;
        } else if (meta.role == ROLE_CORE) {
            hdr.signal.port = (bit<16>) meta.ingress_port;
            meta.egress_port = AGENT_PORT;
        } else {
            meta.drop_reason = DROP_UNTRUSTED;
        }
    }
}

// Handles the slow path's signals, except for a miss that is handed back.
control ServeSlowPath(inout headers_t hdr, inout metadata_t meta, in switch_id_t own_number) {
    apply {
        if (hdr.signal.kind == SIGNAL_MAP_MESSAGE) {
            RelayMapMessage.apply(hdr, meta);
        } else if (meta.ingress_port != AGENT_PORT && meta.ingress_port != CPU_PORT) {
            meta.drop_reason = DROP_UNTRUSTED;
        } else if (hdr.router.map_ids.isValid()) {
            ExchangeMapIds.apply(hdr, meta, own_number);
        } else if (hdr.router.missed.isValid()) {
            CacheDetour.apply(hdr, meta.router.now);
            meta.router.is_consumed = true;
        } else {
            meta.drop_reason = DROP_MALFORMED;
        }
    }
}
