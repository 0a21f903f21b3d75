-- Counts what consumers have, in time that does not depend on their backlogs.
--
-- ARGV[2..]  consumers
-- Returns {last ID, one row for each consumer}; a row is {ready, in flight,
-- retrying, dead, age of the oldest in ms, live instances, missed,
-- acknowledged, retried}.

local function age(id)
  if not id then return 0 end
  local header = redis.pcall('GETRANGE', prefix .. 'message:' .. id, '0', '31')
  local time = type(header) == 'string' and tonumber(string.match(header, '^fl1\t(%d+)') or '') or 0
  return time > 0 and math.max(0, now - time) or 0
end

local function row(name)
  local ready, suspects = prefix .. 'ready:' .. name, prefix .. 'suspects:' .. name
  local inFlight, live = 0, 0
  local instances = checked('ZRANGE', prefix .. 'instances:' .. name, '0', '-1', 'WITHSCORES')
  for i = 1, #instances, 2 do
    inFlight = inFlight + checked('SCARD', prefix .. 'held:' .. name .. ':' .. instances[i])
    if tonumber(instances[i + 1]) > now then live = live + 1 end
  end
  local counters = checked('HMGET', prefix .. 'state:' .. name, 'missed', 'acknowledged', 'retried')
  return {
    checked('LLEN', ready) + checked('ZCARD', suspects),
    inFlight,
    checked('ZCARD', prefix .. 'retry:' .. name),
    checked('ZCARD', prefix .. 'dead:' .. name),
    math.max(age(call('LINDEX', ready, '0')), age(call('ZRANGE', suspects, '0', '0')[1])),
    live,
    tonumber(counters[1]) or 0, tonumber(counters[2]) or 0, tonumber(counters[3]) or 0,
  }
end

local rows = {}
for i = 2, #ARGV do rows[i - 1] = row(ARGV[i]) end
return {tonumber(checked('GET', prefix .. 'nextid')) or 0, rows}
