-- Counts what consumers have, in time that does not depend on their backlogs.
--
-- ARGV[2..]  consumers
-- Returns {last ID, scheduled, listeners, a row for each consumer}; a row is {ready,
-- in flight, retrying, dead, age of the oldest in ms, live instances, missed,
-- acknowledged, retried, died, removed, paused}.

local function age(id)
  if not id then return 0 end
  local header = redis.pcall('GETRANGE', prefix .. 'message:' .. id, '0', '31')
  local time = type(header) == 'string' and tonumber(string.match(header, '^fl1\t(%d+)') or '') or 0
  return time > 0 and math.max(0, now - time) or 0
end

local function row(name)
  local ready, suspects = prefix .. 'ready:' .. name, prefix .. 'suspects:' .. name
  local parked = prefix .. 'parked:' .. name
  local inFlight, live = 0, 0
  local instances = checked('ZRANGE', prefix .. 'instances:' .. name, '0', '-1', 'WITHSCORES')
  for i = 1, #instances, 2 do
    inFlight = inFlight + checked('SCARD', prefix .. 'held:' .. name .. ':' .. instances[i])
    if tonumber(instances[i + 1]) > now then live = live + 1 end
  end
  local counters = checked('HMGET', prefix .. 'state:' .. name,
    'missed', 'acknowledged', 'retried', 'died', 'removed', 'paused')
  for i = 1, #counters do counters[i] = tonumber(counters[i] or '') or 0 end
  return {
    checked('LLEN', ready) + checked('LLEN', prefix .. 'kept:' .. name) + checked('ZCARD', suspects) + checked('ZCARD', parked),
    inFlight,
    checked('ZCARD', prefix .. 'retry:' .. name),
    checked('ZCARD', prefix .. 'dead:' .. name),
    math.max(age(call('LINDEX', ready, '0')), age(call('ZRANGE', suspects, '0', '0')[1]), age(call('ZRANGE', parked, '0', '0')[1])),
    live,
    unpack(counters),
  }
end

local rows = {}
for i = 2, #ARGV do rows[i - 1] = row(ARGV[i]) end
return {
  tonumber(checked('GET', prefix .. 'nextid')) or 0,
  checked('ZCARD', prefix .. 'scheduled'),
  checked('ZCARD', prefix .. 'listeners'),
  rows,
}
