-- Scheduled messages. The sorted set scheduled scores each ID with its due
-- time, and the field due of meta repeats the earliest. The payload has no TTL
-- and no references until then.

local function noteNextDue()
  local due = call('ZRANGE', prefix .. 'scheduled', '0', '0', 'WITHSCORES')[2]
  if due then call('HSET', KEYS[1], 'due', int(tonumber(due))) else call('HDEL', KEYS[1], 'due') end
  return tonumber(due or '') or math.huge
end
