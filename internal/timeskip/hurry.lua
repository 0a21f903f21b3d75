-- Reports the work that running consumers have left, and makes their retries
-- due once they have nothing else to do.
--
-- ARGV[1]  the prefix of the queue's keys
-- ARGV[2]  the mark that the last call returned
-- Returns {instances, a line for each consumer that has work left, a mark}.

local call, prefix = redis.call, ARGV[1]
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local running, busy, retrying, nudges, working = 0, {}, {}, {}, false

local function survey(name, instances)
  local state = call('HMGET', prefix .. 'state:' .. name, 'paused', 'gaps', 'report', 'job')
  local held, ready, retries = 0, 0, 0
  local atMostOnce = cjson.decode(call('HGET', prefix .. 'rules', name) or '{}').at_most_once
  for _, instance in ipairs(instances) do
    if atMostOnce then nudges[#nudges + 1] = prefix .. 'nudge:' .. instance end
    held = held + call('SCARD', prefix .. 'held:' .. name .. ':' .. instance)
  end
  if not state[1] then
    ready = call('LLEN', prefix .. 'ready:' .. name) + call('ZCARD', prefix .. 'suspects:' .. name)
    retries = call('ZCARD', prefix .. 'retry:' .. name)
  end
  local gap, job = state[2] or state[3], state[4]
  if held + ready + retries > 0 or gap or job then
    busy[#busy + 1] = string.format('%s has %d ready, %d in flight and %d waiting for a retry%s%s',
      name, ready, held, retries, gap and ', and a gap to report' or '', job and ', and a replay or purge' or '')
  end
  if retries > 0 or gap then retrying[#retrying + 1] = name end
  working = working or held > 0
end

local function skipWaits(name)
  local retry = prefix .. 'retry:' .. name
  for _, id in ipairs(call('ZRANGE', retry, '0', '-1')) do call('ZADD', retry, '0', id) end
  call('HDEL', prefix .. 'state:' .. name, 'report_at')
  if call('LLEN', prefix .. 'wake:' .. name) == 0 then call('RPUSH', prefix .. 'wake:' .. name, '1') end
end

-- An ID that an at-most-once instance has popped is nowhere in Redis until its
-- claim. It takes a nudge only after that, so the queue is quiet once every
-- nudge is taken and nothing has been delivered since they were sent.
local function awaitPops()
  local mark = string.format('%d %s %d', running, call('GET', prefix .. 'nextid') or '0', call('ZCARD', prefix .. 'scheduled'))
  for _, nudge in ipairs(nudges) do
    if mark ~= ARGV[2] then
      call('RPUSH', nudge, '1')
      call('EXPIRE', nudge, '3600')
    end
    if call('EXISTS', nudge) == 1 then busy[1] = 'an at-most-once consumer is still taking messages' end
  end
  return mark
end

for _, name in ipairs(call('SMEMBERS', prefix .. 'consumers')) do
  local instances = call('ZRANGE', prefix .. 'instances:' .. name, '0', '-1')
  running = running + #instances
  if #instances > 0 then survey(name, instances) end
end
if running > 0 and (tonumber(call('HGET', prefix .. 'meta', 'due') or '') or now + 1) <= now then
  busy[#busy + 1] = 'a scheduled message is due'
end
if not working then
  for _, name in ipairs(retrying) do skipWaits(name) end
end
local mark = #busy == 0 and awaitPops() or ''
return {running, busy, mark}
