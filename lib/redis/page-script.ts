/**
 * Reads a page of entries that is bounded in bytes, which XREAD and XRANGE cannot do. A page ends with the entry that
 * reaches a bound.
 *
 * KEYS: the streams.
 * ARGV: the most entries and bytes over all streams, then for each stream the ID after which to read.
 * Returns 1 if a bound ended the page, else 0, and then each stream's entries.
 */
export const PAGE_SCRIPT = `
local MAX_STEP = 16
local entriesLeft, bytesLeft = tonumber(ARGV[1]), tonumber(ARGV[2])
local pages = {}

local function successor (id)
  local base, sequence = string.match(id, '(%d+)-(%d+)')
  return string.format('%s-%.0f', base, sequence + 1)
end

for index, stream in ipairs(KEYS) do
  local page, after, step = {}, ARGV[index + 2], 1
  pages[index] = page
  repeat
    local entries = redis.call('XRANGE', stream, successor(after), '+', 'COUNT', tostring(step))
    local exhausted, largest = #entries < step, 1
    for _, entry in ipairs(entries) do
      local bytes = 0
      for _, text in ipairs(entry[2]) do bytes = bytes + #text end
      page[#page + 1], after, largest = entry, entry[1], math.max(largest, bytes)
      entriesLeft, bytesLeft = entriesLeft - 1, bytesLeft - bytes
      if entriesLeft <= 0 or bytesLeft <= 0 then return { 1, pages } end
    end
    -- Small entries are fetched several at a time, and large ones singly, so that Redis copies little in vain.
    step = math.min(MAX_STEP, entriesLeft, math.ceil(bytesLeft / largest))
  until exhausted
end
return { 0, pages }
`
