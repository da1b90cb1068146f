local repair = Proto("p4reroute", "p4reroute repair header")
local signal = Proto("p4reroute_signal", "p4reroute signal")
local ether_types = DissectorTable.get("ethertype")

local kind_names = {}
for number, kind in pairs(KINDS) do
    kind_names[number] = kind.name
end

-- What filters can name. A field of a header that holds one value is added under its own name.
local fields = {
    marked = ProtoField.bool("p4reroute.marked", "Marked: no further ordinary repair", 8, nil, MARK),
    kind = ProtoField.uint8("p4reroute.kind", "Kind", base.DEC, kind_names, MARK - 1),
    map = ProtoField.uint8("p4reroute.map", "Map version"),
    type = ProtoField.uint16("p4reroute.type", "EtherType of what follows", base.HEX),
    link = ProtoField.uint16("p4reroute.link", "Link"),
    label = ProtoField.uint16("p4reroute.label", "Label for several links"),
    node = ProtoField.uint16("p4reroute.node", "Switch"),
    port = ProtoField.uint16("p4reroute.port", "Port"),
}
for _, kind in pairs(KINDS) do
    for _, field in ipairs(kind.fields) do
        local filter = "p4reroute." .. field.name
        if field.meaning == "Number" or field.meaning == "Switch" then
            fields[field.name] = fields[field.name] or ProtoField.uint32(filter, field.name)
        elseif field.meaning == "Opaque" then
            fields[field.name] = fields[field.name] or ProtoField.bytes(filter, field.name)
        end
    end
end
repair.fields = fields

local cut_short = ProtoExpert.new(
    "p4reroute.bad", "The header is cut short, or of an unknown kind",
    expert.group.MALFORMED, expert.severity.ERROR)
repair.experts = { cut_short }

-- Adds each slot of 16 bits that is in use: as `flagged` if it has FLAG, and otherwise as `plain`.
local function add_slots(tree, bytes, plain, flagged)
    local words = {}
    for offset = 0, bytes:len() - 2, 2 do
        local slot = bytes:range(offset, 2)
        if slot:uint() ~= 0 then
            local name = slot:uint() >= FLAG and flagged or plain
            tree:add(fields[name], slot, slot:uint() % FLAG)
            table.insert(words, string.format("%s %d", name, slot:uint() % FLAG))
        end
    end
    return words
end

local function add_ports(tree, bytes)
    local words = {}
    for position = 8 * bytes:len() - PORT_BITS, 0, -PORT_BITS do
        local two_bytes = bytes:range(math.floor(position / 8), 2)
        local port = two_bytes:bitfield(position % 8, PORT_BITS)
        if port == 0 then
            break
        end
        tree:add(fields.port, two_bytes, port)
        table.insert(words, string.format("port %d", port))
    end
    return words
end

local lists = {
    Links = function(tree, bytes) return add_slots(tree, bytes, "link", "label") end,
    Segments = function(tree, bytes) return add_slots(tree, bytes, "port", "node") end,
    SwitchOrLink = function(tree, bytes) return add_slots(tree, bytes, "node", "link") end,
    Ports = add_ports,
}

-- Adds one field to the tree, and returns it in words unless it is opaque.
local function add_field(tree, field, bytes)
    if lists[field.meaning] then
        local branch = tree:add(bytes, field.name)
        local words = table.concat(lists[field.meaning](branch, bytes), ", ")
        branch:append_text(": " .. words)
        return string.format("%s [%s]", field.name, words)
    end
    tree:add(fields[field.name], bytes)
    return field.meaning ~= "Opaque" and string.format("%s %d", field.name, bytes:uint()) or nil
end

function repair.dissector(frame, pinfo, root)
    pinfo.cols.protocol = "p4reroute"
    local kind = frame:len() >= 4 and KINDS[frame(0, 1):uint() % MARK]
    local length = 4
    for _, field in ipairs(kind and kind.fields or {}) do
        length = length + field.bytes
    end
    if not kind or frame:len() < length then
        root:add(repair, frame()):add_proto_expert_info(cut_short)
        return
    end

    local tree = root:add(repair, frame(0, length))
    tree:add(fields.marked, frame(0, 1))
    tree:add(fields.kind, frame(0, 1))
    tree:add(fields.map, frame(1, 1))
    tree:add(fields.type, frame(2, 2))
    local offset, words = 4, { kind.name }
    for _, field in ipairs(kind.fields) do
        words[#words + 1] = add_field(tree, field, frame(offset, field.bytes))
        offset = offset + field.bytes
    end
    local summary = table.concat(words, ", ")
    tree:append_text(": " .. summary)

    if frame:len() > length then
        ether_types:try(frame(2, 2):uint(), frame(length):tvb(), pinfo, root)
    end
    pinfo.cols.info:append(" | " .. summary)
end

local signal_fields = {
    kind = ProtoField.uint8("p4reroute_signal.kind", "Kind", base.DEC, SIGNALS),
    state = ProtoField.uint8("p4reroute_signal.state", "State"),
    port = ProtoField.uint16("p4reroute_signal.port", "Port"),
}
signal.fields = signal_fields

function signal.dissector(frame, pinfo, root)
    if frame:len() < 4 then
        return 0
    end
    local tree = root:add(signal, frame())
    tree:add(signal_fields.kind, frame(0, 1))
    tree:add(signal_fields.state, frame(1, 1))
    tree:add(signal_fields.port, frame(2, 2))
    local name = SIGNALS[frame(0, 1):uint()] or "unknown signal"
    pinfo.cols.protocol = "p4reroute"
    pinfo.cols.info = string.format("%s of port %d", name, frame(2, 2):uint())
end

ether_types:add(REPAIR_ETHER_TYPE, repair)
ether_types:add(SIGNAL_ETHER_TYPE, signal)
DissectorTable.get("gre.proto"):add(REPAIR_ETHER_TYPE, repair)
