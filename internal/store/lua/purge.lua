--include finish
--include ids
--include known
--include lanes
-- One step of discarding what a consumer has ready or waiting for a retry.
--
-- ARGV[2..4]  see once
-- ARGV[5]     consumer
-- ARGV[6]     the last ID to discard, or 0 for the latest
-- Returns "<number discarded> <last ID>"; the purge is over when that is none.

local name, last = ARGV[5], tonumber(ARGV[6])

local function doomed(id)
  return tonumber(id) <= last
end

local function siftSorted(key)
  local ids = {}
  for _, id in ipairs(checked('ZRANGE', key, '0', int(SLICE / 2 - 1))) do
    if doomed(id) then ids[#ids + 1] = id end
  end
  sliced('ZREM', key, ids)
  return ids
end

return once(function()
  requireConsumer(name)
  checked('HLEN', prefix .. 'state:' .. name)
  if last == 0 then last = tonumber(checked('GET', prefix .. 'nextid')) or 0 end
  local ids = sift(prefix .. 'ready:' .. name, SLICE / 2, doomed)
  if #ids == 0 then ids = siftSorted(prefix .. 'retry:' .. name) end
  if #ids == 0 then ids = siftSorted(prefix .. 'suspects:' .. name) end
  finish(name, ids, 'removed')
  return format('%d %d', #ids, last)
end)
