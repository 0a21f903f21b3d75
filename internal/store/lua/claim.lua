--include lease
--include requeue
--include wake
-- Moves messages from a consumer's list into an instance's holdings, and
-- renews its lease if it held nothing.
--
-- ARGV[2..4]  consumer, instance, lease in ms
-- ARGV[5]     the instance's generation
-- ARGV[6]     the most messages to take
-- ARGV[7]     the most bytes to take; one message is always allowed
-- Returns {
--   IDs, separated by spaces
--   their entries in attempts, if any has one
--   their stored values, if they are few and small; else the client reads them
--   the bytes in them, if any may be large
--   a gap report, or ""
--   what to do next: "claim", "block" on the wake list, or "pause"
--   the longest that it may block or pause, in ms
--   lease granted in ms, or 0 if the lease stays as it was
--   the time
--   1 if another instance has lapsed
--   1 if upkeep is due
-- }

local IDLE_WAIT = 3000
local INLINE = 8
local UPKEEP_SLACK = 15000 -- producers do the upkeep of a busy queue

local name, instance, lease = ARGV[2], ARGV[3], tonumber(ARGV[4])
local room, byteRoom = tonumber(ARGV[6]), tonumber(ARGV[7])
local state, held, ready = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance, prefix .. 'ready:' .. name
local retry, suspects = prefix .. 'retry:' .. name, prefix .. 'suspects:' .. name
local attempts = prefix .. 'attempts:' .. name

local generation, suspect, gaps, report, reporter, reportAt, paused = unpack(checked('HMGET', state,
  'generation:' .. instance, 'suspect:' .. instance, 'gaps', 'report', 'reporter', 'report_at', 'paused'))
if not generation then fail('lease', instance) end
if generation ~= ARGV[5] then fail('stale', instance) end
local holding = checked('SCARD', held)
local lapse = firstLapse(name, instance)
local troubled = not paused and call('EXISTS', attempts, retry, suspects) > 0
if troubled then checkRequeueKeys(name) end

call('DEL', prefix .. 'wake:' .. name)

local ids, timer, after = {}, queue.due, 'block'

local function promoteRetries()
  local due = checked('ZRANGEBYSCORE', retry, '-inf', int(now), 'LIMIT', '0', int(room))
  sliced('ZREM', retry, due)
  requeue(name, due)
  timer = math.min(timer, tonumber(call('ZRANGE', retry, '0', '0', 'WITHSCORES')[2] or '') or timer)
end

-- drain reports whether this is the one instance that takes nothing more, so as
-- to become empty for a suspect.
local function drain()
  local drainer = call('HGET', state, 'drainer')
  if drainer and call('HEXISTS', state, 'generation:' .. drainer) == 1 then return drainer == instance end
  call('HSET', state, 'drainer', instance)
  return true
end

-- takeSuspect returns how many other messages the instance may take.
local function takeSuspect()
  if not suspect then
    local id = checked('ZRANGE', suspects, '0', '0')[1]
    if not id then return room end
    local _, crashes = readAttempts(name, id)
    if crashes >= ALONE and holding > 0 then return drain() and 0 or room end
    call('HDEL', state, 'drainer')
    call('ZREM', suspects, id)
    call('HSET', state, 'suspect:' .. instance, id)
    ids[1], suspect = id, id
  end
  local _, crashes = readAttempts(name, suspect)
  return crashes >= ALONE and 0 or room - #ids
end

-- takeReport hands one gap to this instance, unless another is reporting.
local function takeReport()
  if reporter or not (report or gaps) then return '' end
  if report and now < (tonumber(reportAt) or 0) then
    timer = math.min(timer, tonumber(reportAt))
    return ''
  end
  if not report then
    local rest
    report, rest = string.match(gaps, '^([^\n]*\n?)(.*)$')
    if rest == '' then call('HDEL', state, 'gaps') else call('HSET', state, 'gaps', rest) end
  end
  call('HSET', state, 'report', report, 'reporter', instance)
  reporter = instance
  return report
end

-- weigh returns the size of the claimed messages, after putting back those
-- that do not fit.
local function weigh()
  local total = 0
  for i, id in ipairs(ids) do
    local size = tonumber(redis.pcall('STRLEN', prefix .. 'message:' .. id)) or 0
    if i > 1 and total + size > byteRoom then
      for j = #ids, i, -1 do call('LPUSH', ready, table.remove(ids, j)) end
      after = 'claim'
      break
    end
    total = total + size
  end
  return total
end

if suspect and call('SISMEMBER', held, suspect) == 0 then
  call('HDEL', state, 'suspect:' .. instance)
  suspect = false
end
if troubled then
  promoteRetries()
  room = takeSuspect()
  if call('ZCARD', suspects) > 0 then timer = math.min(timer, now + 100) end
end
if paused then
  room = 0
elseif room > 0 then
  local popped = checked('LPOP', ready, int(room)) or {}
  if #popped == room and call('LLEN', ready) > 0 then after = 'claim' end
  local first = ids[1]
  ids = onlyIDs(popped)
  if first then table.insert(ids, 1, first) end
else
  after, timer = 'pause', math.min(timer, now + 100)
end

local entries, values, bytes = {}, {}, 0
if #ids > 0 then
  if queue.large > 0 then
    for _, id in ipairs(ids) do
      if tonumber(id) <= queue.large then
        bytes = weigh()
        break
      end
    end
  end
  call('SADD', held, unpack(ids))
  if troubled then entries = call('HMGET', attempts, unpack(ids)) end
  if #ids <= INLINE and bytes == 0 then
    for i, id in ipairs(ids) do values[i] = prefix .. 'message:' .. id end
    values = call('MGET', unpack(values))
  end
end
local taken = takeReport()

-- Pass the token on if there is work that this instance may not get to.
if after ~= 'block' and room > 0 or #ids > 0 and (room == 0 or timer < now + IDLE_WAIT) then wake(name) end

local lapsed = lapse and lapse <= now
if lapse and not lapsed then
  -- Under a short lease a healthy instance is always about to lapse, and
  -- watching it closely would keep this one from ever being idle.
  timer = math.min(timer, lease < 1.5 * IDLE_WAIT and math.max(lapse, now + 2000) or lapse)
end

-- A claim that waited behind BLPOP can run after its instance has died, so it
-- must not put off the recovery of what that instance already held.
local granted = holding > 0 and 0 or extendLease(name, instance, lease, #ids > 0 or reporter == instance)

return {
  table.concat(ids, ' '), entries, values, bytes, taken,
  after, math.max(0, math.min(timer - now, IDLE_WAIT)),
  granted, now,
  lapsed and 1 or 0,
  now >= math.min(queue.upkeep + UPKEEP_SLACK, queue.due) and 1 or 0,
}
