--include fanout
--include refs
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
  local mark = checked('GET', prefix .. 'nextid') or '0'
  for i, id in ipairs(ids) do
    local message, subject = prefix .. 'message:' .. id, audience.readsSubjects and readHeader(id) or ''
    -- Without its payload the subject is unknown, so all are told of the gap.
    local r = route(audience, call('EXISTS', message) == 1 and subject)
    local expiry = math.floor(tonumber(due[2 * i])) + r.life
    if expiry > now then call('PEXPIRE', message, int(expiry - now)) else call('DEL', message) end
    writeRefs(tonumber(id), r.count, packExpiry(expiry))
    address(audience, r, id, mark, subject)
  end
  sliced('ZREM', prefix .. 'scheduled', ids)
  fanOut(audience)
  return noteNextDue() <= now
end
