/**
 * Everything that changes the keys, as one Lua script, so that each operation is atomic. It never reads an entry, since
 * that would copy the entry's data into Lua. docs/reference/redis.md lists the keys.
 *
 * The script's job is to make every loss visible. Each field has a stream, whose entries it numbers 1, 2, 3 with no
 * holes, so a reader that sees 7 after 4 knows that two were trimmed. Numbers alone can't show a failover: a replica
 * that lacks entries 5 and 6 would give those numbers to new events. So a position is an epoch, which is a random name,
 * together with a number. When the script finds itself on another server it starts a new epoch, and records the old one
 * as an ancestor with the last number that this server has, say "A:4". A cursor at A:3 is then still good, and one at
 * A:6 is not. But the client at A:3 has lost 5 and 6 too, and only a process that saw them can know it. So every call
 * brings the furthest position that its process has seen. If that is past the ancestor's end, the script revokes the
 * ancestor, and every process finds the gap in the state that it gets back.
 *
 * Every operation begins with `loadField`, which makes those checks and repairs the keys. Then:
 * - `append` stores a batch of messages. A publisher numbers its batches, so one that is sent twice is stored once.
 * - `states` only reports where each stream stands.
 * - `sweep` also trims the streams to the history's bounds.
 *
 * KEYS: the set of published fields, this publisher's last batch, a scratch key, then each field's state, stream and
 * checkpoints.
 * ARGV: the operation and an unused epoch. Then five for each field: its name (empty to keep it out of the set of
 * published fields), the furthest position that the caller knows of (epoch, sequence), and the caller's bounds (events,
 * milliseconds). Then the operation's own arguments.
 * Returns Redis's time, its replication ID (empty where INFO is refused), each field's state, and the published fields.
 */
export const STATE_SCRIPT = `
-- Whatever the history's bounds, live readers get GRACE milliseconds to read a burst of up to BURST entries.
local GRACE, BURST = 2000, 10000
local MINUTE, MAX_ANCESTORS = 60000, 8

local publishedKey, batchKey, scratchKey = KEYS[1], KEYS[2], KEYS[3]
local operation, unusedEpoch = ARGV[1], ARGV[2]
local fieldCount = (#KEYS - 3) / 3
local ownArguments = 3 + fieldCount * 5

-- Every number goes to Redis as text, because Redis 7.2.0 to 7.2.4 write a large round number as 1e+8.
local function int (number)
  return string.format('%.0f', number)
end

-- A Redis that is out of memory refuses a script only at its first write, and only if that write can add data. An
-- append begins with such a write, so it is refused whole. The other operations begin with this removal, so they run.
if operation ~= 'append' then redis.call('DEL', scratchKey) end

local function readClock ()
  local time = redis.pcall('TIME')
  if not time.err then return time[1] * 1000 + math.floor(time[2] / 1000) end
  -- Some hosts refuse TIME in scripts. The ID that Redis gives to an entry has the same clock in it.
  local id = redis.call('XADD', scratchKey, '*', 'clock', '')
  redis.call('DEL', scratchKey)
  return tonumber(string.match(id, '%d+'))
end

local now = readClock()

-- The replication ID changes with each restart and failover. An ACL may withhold INFO.
local info = redis.pcall('INFO', 'replication')
local server = type(info) == 'string' and string.match(info, 'master_replid:(%x+)') or ''

local function setNumber (field, name, value)
  field[name] = value
  redis.call('HSET', field.key, name, int(value))
end

local function entryId (field, sequence)
  return string.format('%.0f-%.0f', field.base, sequence)
end

-- Starts the field afresh, with no entries and no ancestors. An entry's ID is "<base>-<sequence>", and the new base is
-- greater than the old, so the next entry wakes the readers that are blocked on an ID of the old stream.
local function resetStream (field)
  field.epoch, field.base, field.sequence, field.ancestors = field.unusedEpoch, math.max(now, field.base + 1), 0, ''
  redis.call('HSET', field.key,
    'epoch', field.epoch, 'base', int(field.base), 'sequence', '0', 'ancestors', '', 'server', server)
  redis.call('DEL', field.stream, field.checkpoints)
end

-- Another server may lack the last entries, and would give their numbers to new ones. So the numbers go on under a
-- new epoch, and the old epoch becomes an ancestor, which is valid only as far as this server has its entries.
local function startEpoch (field)
  local ancestors = { field.epoch .. ':' .. int(field.sequence) }
  for ancestor in string.gmatch(field.ancestors, '%S+') do
    if #ancestors < MAX_ANCESTORS then ancestors[#ancestors + 1] = ancestor end
  end
  field.epoch, field.ancestors = field.unusedEpoch, table.concat(ancestors, ' ')
  redis.call('HSET', field.key, 'epoch', field.epoch, 'ancestors', field.ancestors, 'server', server)
end

-- The caller has seen an earlier epoch get as far as this sequence. If this server has less of it, events were lost,
-- and no cursor from before the loss may pass for complete. A "!" before their names revokes that ancestor and the
-- older ones, or all of them for an epoch that this server never had. Later entries and their cursors stay.
local function revokeIfLost (field, epoch, sequence)
  local ancestors, firstRevoked = {}, 1
  for mark, name, last in string.gmatch(field.ancestors, '(!?)(%S+):(%d+)') do
    if name == epoch and (mark == '!' or sequence <= tonumber(last)) then return end
    ancestors[#ancestors + 1] = { mark = mark, text = name .. ':' .. last }
    if name == epoch then firstRevoked = #ancestors end
  end
  for index, ancestor in ipairs(ancestors) do
    ancestors[index] = (index >= firstRevoked and '!' or ancestor.mark) .. ancestor.text
  end
  field.ancestors = table.concat(ancestors, ' ')
  redis.call('HSET', field.key, 'ancestors', field.ancestors)
end

-- Processes may have different bounds, and one without history must not trim the history of the others. So the widest
-- bound holds, as a lease of a minute. A process with that bound renews the lease once half of it has passed.
local function leaseBound (field, name, own)
  local held, expiry = tonumber(field[name]) or 0, tonumber(field[name .. 'Until']) or 0
  field[name] = held
  if own > held or expiry < now or (own == held and expiry < now + MINUTE / 2) then
    setNumber(field, name, own)
    setNumber(field, name .. 'Until', now + MINUTE)
  end
end

-- Whether the stream has an entry beyond the last one that this script stored.
local function hasForeignEntry (field)
  return redis.call('XRANGE', field.stream, entryId(field, field.sequence + 1), '+', 'COUNT', '1')[1] ~= nil
end

local function loadField (index)
  local key, stream, checkpoints = unpack(KEYS, index * 3 + 1, index * 3 + 3)
  local name, knownEpoch, knownSequence, events, ms = unpack(ARGV, index * 5 - 2, index * 5 + 2)
  local field, stored = {}, redis.call('HGETALL', key)
  for i = 1, #stored, 2 do field[stored[i]] = stored[i + 1] end
  field.key, field.stream, field.checkpoints, field.name = key, stream, checkpoints, name
  -- No two fields share an epoch, or a cursor of one would pass for a cursor of the other.
  field.unusedEpoch = unusedEpoch .. index
  field.base, field.sequence = tonumber(field.base) or 0, tonumber(field.sequence)

  if not (field.epoch and field.sequence and field.ancestors) or hasForeignEntry(field) then
    resetStream(field)
  else
    -- Even an empty stream remembers its last ID, which may be that of a foreign entry.
    if redis.call('XLEN', stream) == 0 then redis.call('DEL', stream) end
    if server ~= '' and field.server ~= server then startEpoch(field) end
    if knownEpoch == field.epoch then
      -- The caller has seen more of this epoch than this server has, so the server changed unnoticed. Nothing then
      -- tells the lost entries from those that took their numbers.
      if tonumber(knownSequence) > field.sequence then resetStream(field) end
    elseif knownEpoch ~= '' then
      revokeIfLost(field, knownEpoch, tonumber(knownSequence))
    end
  end
  leaseBound(field, 'events', tonumber(events))
  leaseBound(field, 'ms', tonumber(ms))
  return field
end

local function loadFields ()
  local fields = {}
  for index = 1, fieldCount do fields[index] = loadField(index) end
  return fields
end

local function statesOf (fields)
  local states = {}
  for index, field in ipairs(fields) do states[index] = { field.epoch, field.base, field.sequence, field.ancestors } end
  return states
end

-- Checkpoints let a sweep trim by age without reading entries. Each sweep adds the ID of the newest entry to a sorted
-- set, scored by the time, which says that all entries up to that one are at least so old.
-- This returns a checkpoint's sequence, or 0 if there is no checkpoint or it belongs to an earlier stream.
local function sequenceOf (field, checkpoint)
  local base, sequence = string.match(checkpoint or '', '(%d+)-(%d+)')
  return tonumber(base) == field.base and tonumber(sequence) or 0
end

local function lastOlderThan (field, ms)
  local found = redis.call('ZREVRANGEBYSCORE', field.checkpoints, int(now - ms), '-inf', 'LIMIT', '0', '1')
  return sequenceOf(field, found[1])
end

-- Removes the entries that are out of bounds and older than GRACE, and then the checkpoints of removed entries.
local function trim (field)
  local length = redis.call('XLEN', field.stream)
  if length == 0 then return end
  if redis.call('ZADD', field.checkpoints, 'NX', int(now), entryId(field, field.sequence)) == 1 then
    redis.call('PEXPIRE', field.checkpoints, int(field.ms + MINUTE))
  end
  local outOfBounds = math.max(lastOlderThan(field, field.ms), field.sequence - field.events)
  local keep = math.min(length, field.sequence - math.min(outOfBounds, lastOlderThan(field, GRACE)))
  if keep < length then redis.call('XTRIM', field.stream, 'MAXLEN', int(keep)) end
  repeat
    local oldest = redis.call('ZRANGE', field.checkpoints, '0', '0')[1]
    local obsolete = oldest and sequenceOf(field, oldest) <= math.max(field.sequence - keep, 0)
    if obsolete then redis.call('ZREM', field.checkpoints, oldest) end
  until not obsolete
end

local operations = {}

-- Arguments: the batch's number, the time after which the batch is void, the format's version, a list with
-- "<index of the field>:<origin>" for each message, then each message's data.
function operations.append ()
  local batch, deadline, version, headers = unpack(ARGV, ownArguments, ownArguments + 3)
  if tonumber(batch) <= (tonumber(redis.call('GET', batchKey)) or 0) then return loadFields() end
  if now > tonumber(deadline) then return {} end
  redis.call('SET', batchKey, batch, 'PX', int(MINUTE))
  local fields, time = loadFields(), int(now)
  for _, field in ipairs(fields) do field.maxLength = int(math.max(field.events, BURST)) end
  local argument = ownArguments + 3
  for index, origin in string.gmatch(headers, '(%d+):(%S*)') do
    local field = fields[tonumber(index)]
    field.sequence, argument = field.sequence + 1, argument + 1
    redis.call('XADD', field.stream, 'MAXLEN', field.maxLength, entryId(field, field.sequence),
      'v', version, 'epoch', field.epoch, 'time', time, 'origin', origin, 'data', ARGV[argument])
  end
  for _, field in ipairs(fields) do
    setNumber(field, 'sequence', field.sequence)
    redis.call('PEXPIRE', field.stream, int(math.max(field.ms, GRACE)))
    if field.name ~= '' then redis.call('ZADD', publishedKey, time, field.name) end
  end
  redis.call('PEXPIRE', publishedKey, int(MINUTE))
  return fields
end

function operations.states ()
  return loadFields()
end

-- Also returns the fields that were published in the last minute.
function operations.sweep ()
  local fields = loadFields()
  for _, field in ipairs(fields) do trim(field) end
  redis.call('ZREMRANGEBYSCORE', publishedKey, '-inf', int(now - MINUTE))
  return fields, redis.call('ZRANGE', publishedKey, '0', '-1')
end

local fields, published = operations[operation]()
return { now, server, statesOf(fields), published or {} }
`
