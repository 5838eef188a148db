/**
 * All that changes the keys, as one Lua script, so that each step is atomic.
 *
 * KEYS: the set of published fields, this publisher's mark, then each field's state and stream.
 * ARGV: the operation, a spare epoch, the bounds (events, milliseconds), then each field's name and the furthest
 * position that the caller knows of (epoch, sequence), then the operation's own arguments.
 */
export const SCRIPT = `
-- Whatever the history's bounds, live readers get GRACE milliseconds to read a burst of up to BURST entries.
local GRACE, BURST = 2000, 10000
local MINUTE, MAX_ANCESTORS, PAGE_BYTES = 60000, 8, 1048576

local operation, spareEpoch = ARGV[1], ARGV[2]
local bounds = { events = tonumber(ARGV[3]), ms = tonumber(ARGV[4]) }
local fieldCount = (#KEYS - 2) / 2
local rest = 5 + fieldCount * 3

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- Changes with each restart and failover. An ACL may withhold INFO.
local info = redis.pcall('INFO', 'replication')
local server = type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or ''

local function toTable (pairs)
  local values = {}
  for i = 1, #pairs, 2 do values[pairs[i]] = pairs[i + 1] end
  return values
end

local function set (field, name, value)
  field[name] = value
  redis.call('HSET', field.key, name, value)
end

local function id (field, sequence)
  return string.format('%.0f-%.0f', field.base, sequence)
end

local function age (entry)
  return now - (tonumber(toTable(entry[2]).time) or 0)
end

-- A greater base wakes the readers that are blocked on the old stream.
local function beginAfresh (field)
  field.epoch, field.base, field.sequence, field.ancestors = field.spareEpoch, math.max(now, field.base + 1), 0, ''
  redis.call('HSET', field.key, 'epoch', field.epoch, 'base', field.base, 'sequence', 0, 'ancestors', '', 'server', server)
  redis.call('DEL', field.stream)
end

-- Another server may lack the last entries, and would give their numbers to new ones. So the numbers go on under a
-- new epoch, and the old one is good only as far as this server has it.
local function carryOn (field)
  local ancestors = { string.format('%s:%.0f', field.epoch, field.sequence) }
  for ancestor in string.gmatch(field.ancestors, '%S+') do
    if #ancestors < MAX_ANCESTORS then ancestors[#ancestors + 1] = ancestor end
  end
  field.epoch, field.ancestors = field.spareEpoch, table.concat(ancestors, ' ')
  redis.call('HSET', field.key, 'epoch', field.epoch, 'ancestors', field.ancestors, 'server', server)
end

local function holds (field, epoch, sequence)
  if epoch == field.epoch then return sequence <= field.sequence end
  for ancestor, last in string.gmatch(field.ancestors, '(%S+):(%d+)') do
    if ancestor == epoch then return sequence <= tonumber(last) end
  end
  return false
end

-- The widest bound of any running process holds, so that one without history does not trim the others'.
local function lease (field, name)
  local own, held, expiry = bounds[name], tonumber(field[name]) or 0, tonumber(field[name .. 'Until']) or 0
  field[name] = held
  if own > held or expiry < now or (own == held and expiry < now + MINUTE / 2) then
    set(field, name, own)
    set(field, name .. 'Until', now + MINUTE)
  end
end

local function open (index)
  local key, stream = KEYS[index * 2 + 1], KEYS[index * 2 + 2]
  local name, knownEpoch, knownSequence = unpack(ARGV, index * 3 + 2, index * 3 + 4)
  local field = toTable(redis.call('HGETALL', key))
  field.key, field.stream, field.name = key, stream, name
  -- No two fields share an epoch, or a cursor of one would pass for the other's.
  field.spareEpoch = spareEpoch .. index
  field.base, field.sequence = tonumber(field.base) or 0, tonumber(field.sequence)

  local newest = redis.call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1]
  if not (field.epoch and field.sequence and field.ancestors) or (newest and newest[1] ~= id(field, field.sequence)) then
    beginAfresh(field)
  else
    -- Even an empty stream remembers its last ID, which may be a stranger's.
    if not newest then redis.call('DEL', stream) end
    if server ~= '' and field.server ~= server then carryOn(field) end
    -- The caller has seen entries that are gone, so no older cursor may pass for complete.
    local claimsThePast = knownEpoch == field.epoch or field.ancestors ~= ''
    if knownEpoch ~= '' and claimsThePast and not holds(field, knownEpoch, tonumber(knownSequence)) then beginAfresh(field) end
  end
  lease(field, 'events')
  lease(field, 'ms')
  return field
end

local function openAll ()
  local fields = {}
  for index = 1, fieldCount do fields[index] = open(index) end
  return fields
end

local function describe (fields)
  local states = {}
  for index, field in ipairs(fields) do states[index] = { field.epoch, field.base, field.sequence, field.ancestors } end
  return states
end

local function trim (field)
  local function stale (sequence)
    local entry = redis.call('XRANGE', field.stream, id(field, sequence), '+', 'COUNT', 1)[1]
    return age(entry) > GRACE and (age(entry) > field.ms or field.sequence - sequence >= field.events)
  end
  local low, high = field.sequence - redis.call('XLEN', field.stream) + 1, field.sequence + 1
  if low == high or not stale(low) then return end
  while high - low > 1 do
    local middle = math.floor((low + high) / 2)
    if stale(middle) then low = middle else high = middle end
  end
  redis.call('XTRIM', field.stream, 'MAXLEN', field.sequence - low)
end

local operations = {}

-- Arguments: the batch's number, the time after which it is void, the format's version, then each message's field
-- (as an index), origin and data.
function operations.append ()
  local batch, deadline, version = tonumber(ARGV[rest]), tonumber(ARGV[rest + 1]), ARGV[rest + 2]
  if batch <= (tonumber(redis.call('GET', KEYS[2])) or 0) then return { now, describe(openAll()) } end
  if now > deadline then return { now } end
  redis.call('SET', KEYS[2], batch, 'PX', MINUTE)
  local fields = openAll()
  for i = rest + 3, #ARGV, 3 do
    local field = fields[tonumber(ARGV[i])]
    field.sequence = field.sequence + 1
    redis.call('XADD', field.stream, 'MAXLEN', math.max(field.events, BURST), id(field, field.sequence),
      'v', version, 'epoch', field.epoch, 'time', now, 'origin', ARGV[i + 1], 'data', ARGV[i + 2])
  end
  for _, field in ipairs(fields) do
    set(field, 'sequence', field.sequence)
    redis.call('PEXPIRE', field.stream, math.max(field.ms, GRACE))
    redis.call('ZADD', KEYS[1], now, field.name)
  end
  redis.call('PEXPIRE', KEYS[1], MINUTE)
  return { now, describe(fields) }
end

function operations.look ()
  return { now, describe(openAll()) }
end

-- Also returns the fields that were published in the last minute.
function operations.sweep ()
  local fields = openAll()
  for _, field in ipairs(fields) do trim(field) end
  return { now, describe(fields), redis.call('ZRANGE', KEYS[1], 0, -1) }
end

-- Arguments: the epoch, and the first and the last sequence. Holds to the caller's own bounds, whatever else is stored.
function operations.read ()
  local field, entries, bytes = open(1), {}, 0
  local epoch, first, last = ARGV[rest], tonumber(ARGV[rest + 1]), tonumber(ARGV[rest + 2])
  if holds(field, epoch, last) and field.sequence - first < bounds.events then
    for sequence = first, last do
      local entry = redis.call('XRANGE', field.stream, id(field, sequence), id(field, sequence))[1]
      if not entry or (sequence == first and age(entry) > bounds.ms) then break end
      entries[#entries + 1] = entry
      for _, value in ipairs(entry[2]) do bytes = bytes + #value end
      if bytes > PAGE_BYTES then break end
    end
  end
  return { now, describe({ field }), entries }
end

-- A full Redis refuses a script only at its first write, and only if that one can add data. So an append begins with
-- a SET and is refused whole, and the rest begin with a removal and go on.
if operation ~= 'append' then redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - MINUTE) end
return operations[operation]()
`
