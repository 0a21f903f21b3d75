-- Scheduled messages. The sorted set scheduled scores each ID with its due
-- time, plus a fraction that keeps ties in ID order, and the field due of meta
-- repeats the earliest. The payload has no TTL and no references until then.

local function noteNextDue()
  local due = call('ZRANGE', prefix .. 'scheduled', '0', '0', 'WITHSCORES')[2]
  due = due and math.floor(tonumber(due))
  if due then call('HSET', KEYS[1], 'due', int(due)) else call('HDEL', KEYS[1], 'due') end
  return due or math.huge
end
