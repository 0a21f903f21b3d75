--include fanout
--include schedule
-- Delivering scheduled messages.

-- promoteStep returns true if more are due.
local function promoteStep()
  local audience = loadAudience()
  local step = math.ceil(SLICE / (3 + #audience / 10))
  local due, ids = checked('ZRANGEBYSCORE', prefix .. 'scheduled', '-inf', '(' .. int(now + 1), 'WITHSCORES', 'LIMIT', '0', int(step)), {}
  for i = 1, #due, 2 do
    checked('STRLEN', chunkKey(math.floor(due[i] / CHUNK)))
    ids[#ids + 1] = due[i]
  end
  for i, id in ipairs(ids) do
    local expiry = math.floor(tonumber(due[2 * i])) + queue.ttl
    if #audience > 0 and expiry > now then
      call('PEXPIRE', prefix .. 'message:' .. id, int(expiry - now))
    else
      call('DEL', prefix .. 'message:' .. id)
    end
    writeRefs(tonumber(id), packCount(#audience), packExpiry(expiry))
  end
  sliced('ZREM', prefix .. 'scheduled', ids)
  fanOut(audience, ids)
  return noteNextDue() <= now
end
