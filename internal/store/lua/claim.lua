--include lease
--include limits
--include order
--include requeue
--include rules
--include subjects
--include wake
-- Moves messages from a consumer's list into an instance's holdings, and
-- renews its lease if it held nothing.
--
-- ARGV[2..4]  consumer, instance, lease in ms
-- ARGV[5]     the instance's generation
-- ARGV[6]     the most messages to take
-- ARGV[7]     the most bytes to take; one message is always allowed
-- ARGV[8]     the most that it can start at once, for a consumer with limits
-- ARGV[9]     "" or an ID that an at-most-once instance has popped itself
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
--   1 if the consumer has a job to finish first
--   1 if it has limits
-- }

local IDLE_WAIT = 3000
local INLINE = 8
local PARK_STEP = SLICE / 4
local UPKEEP_SLACK = 15000 -- producers do the upkeep of a busy queue

local name, instance, lease = ARGV[2], ARGV[3], tonumber(ARGV[4])
local room, byteRoom = tonumber(ARGV[6]), tonumber(ARGV[7])
local state, held, ready = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance, prefix .. 'ready:' .. name
local retry, suspects = prefix .. 'retry:' .. name, prefix .. 'suspects:' .. name
local attempts = prefix .. 'attempts:' .. name

local generation, suspect, gaps, report, reporter, reportAt, paused, job = unpack(checked('HMGET', state,
  'generation:' .. instance, 'suspect:' .. instance, 'gaps', 'report', 'reporter', 'report_at', 'paused', 'job'))
if not generation then fail('lease', instance) end
if generation ~= ARGV[5] then fail('stale', instance) end
local holding = checked('SCARD', held)
local lapse = firstLapse(name, instance)
local rules = readRules(name)
if rules.ordered then checkOrderKeys(name) end
local troubled = not (paused or job) and call('EXISTS', attempts, retry, suspects) > 0
if troubled then checkRequeueKeys(name) end

call('DEL', prefix .. 'wake:' .. name)

local ids, timer, retryAt, after = {}, queue.due, math.huge, 'block'

local function promoteRetries(most)
  local due = checked('ZRANGEBYSCORE', retry, '-inf', int(now), 'LIMIT', '0', int(most))
  sliced('ZREM', retry, due)
  requeue(name, due)
  retryAt = tonumber(call('ZRANGE', retry, '0', '0', 'WITHSCORES')[2] or '') or retryAt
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

-- takeReady takes up to count IDs from the list. In order, it also parks those
-- whose key is taken.
local function takeReady(count)
  local wanted, examined = #ids + count, 0
  repeat
    local asked = rules.ordered and math.min(wanted - #ids, PARK_STEP) or count
    local popped = checked('LPOP', ready, int(asked)) or {}
    if #ids == 0 and not rules.ordered then
      ids = onlyIDs(popped)
    else
      for _, id in ipairs(onlyIDs(popped)) do
        local key = rules.ordered and select(2, readHeader(id)) or ''
        ids[#ids + 1] = key == '' and id or takeTurn(name, id, key)
      end
    end
    if #popped < asked then return end
    examined = examined + asked
  until not rules.ordered or #ids == wanted or examined >= PARK_STEP
  if call('LLEN', ready) > 0 then after = 'claim' end
end

local function take()
  if troubled then
    room = takeSuspect()
    if call('ZCARD', suspects) > 0 then timer = math.min(timer, now + 100) end
  end
  if room > 0 then takeReady(room) else after, timer = 'pause', math.min(timer, now + 100) end
end

-- takeWithinLimits takes only what can start at once, so that the limits hold
-- for handlers and not just for claims.
local function takeWithinLimits()
  local free = rules.max_in_flight and rules.max_in_flight - countInFlight(name) or math.huge
  local allowed, spend = math.huge, nil
  if rules.rate then allowed, spend = rateAllowance(name, rules) end
  room = math.max(0, math.min(room, tonumber(ARGV[8]), free, allowed))
  if room > 0 then
    take()
  elseif call('EXISTS', ready, suspects) > 0 then
    after = 'claim'
  end
  local turn = spend and spend(#ids)
  if after == 'block' and retryAt <= now then after = 'claim' end
  if #ids >= free then
    call('HSET', state, 'capped', '1') -- the next settle wakes an instance
    after = 'block'
  elseif #ids >= allowed and after == 'claim' then
    after, timer = 'pause', math.min(timer, turn)
  end
end

if suspect and call('SISMEMBER', held, suspect) == 0 then
  call('HDEL', state, 'suspect:' .. instance)
  suspect = false
end
if troubled then promoteRetries(room) end
-- Retries that are overdue have just filled the list, which speaks for them.
if retryAt > now or not (rules.max_in_flight or rules.rate) then timer = math.min(timer, retryAt) end
if ARGV[9] ~= '' then
  ids = onlyIDs({ARGV[9]})
  after = 'claim'
elseif paused or job then
  room = 0
elseif rules.max_in_flight or rules.rate then
  takeWithinLimits()
else
  take()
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
  job and 1 or 0,
  (rules.max_in_flight or rules.rate) and 1 or 0,
}
