--include ids
--include lease
--include rules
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
local UPKEEP_SLACK = 15000 -- producers do the upkeep of a busy queue

local name, instance, lease = ARGV[2], ARGV[3], tonumber(ARGV[4])
local room, byteRoom = tonumber(ARGV[6]), tonumber(ARGV[7])
local state, held, ready = prefix .. 'state:' .. name, prefix .. 'held:' .. name .. ':' .. instance, prefix .. 'ready:' .. name
local attempts = prefix .. 'attempts:' .. name

local generation, suspect, gaps, report, reporter, reportAt, paused, job = unpack(checked('HMGET', state,
  'generation:' .. instance, 'suspect:' .. instance, 'gaps', 'report', 'reporter', 'report_at', 'paused', 'job'))
if not generation then fail('lease', instance) end
if generation ~= ARGV[5] then fail('stale', instance) end
local holding = checked('SCARD', held)
local lapse = firstLapse(name, instance)
local rules = readRules(name)
local limited = rules.max_in_flight or rules.rate
local troubled = call('EXISTS', attempts, prefix .. 'retry:' .. name, prefix .. 'suspects:' .. name) > 0
if troubled then checked('HLEN', attempts) end

call('DEL', prefix .. 'wake:' .. name)
if suspect and call('SISMEMBER', held, suspect) == 0 then
  call('HDEL', state, 'suspect:' .. instance)
  suspect = false
end

local ids, after, timer, text = {}, 'block', queue.due, nil
if ARGV[9] ~= '' then
  ids, after = onlyIDs({ARGV[9]}), 'claim'
elseif paused or job then
  room = 0
elseif troubled or limited or rules.ordered then
  --include taking
  local c = {
    name = name, instance = instance, state = state, ready = ready, rules = rules,
    troubled = troubled, -- some message has failed or crashed
    holding = holding, suspect = suspect, -- how many the instance holds, and which of them is a suspect
    room = room, idle = tonumber(ARGV[8]), ids = ids, after = after, timer = timer,
  }
  take(c)
  room, after, timer = c.room, c.after, c.timer
else
  local popped = checked('LPOP', ready, ARGV[6]) or ids
  if #popped == room and call('LLEN', ready) > 0 then after = 'claim' end
  ids, text = onlyIDs(popped)
end

-- If any may be large, weigh them and put back those that do not fit.
local bytes, heavy = 0, false
for i = 1, queue.large > 0 and #ids or 0 do heavy = heavy or tonumber(ids[i]) <= queue.large end
for i = 1, heavy and #ids or 0 do
  local size = tonumber(redis.pcall('STRLEN', prefix .. 'message:' .. ids[i])) or 0
  if i > 1 and bytes + size > byteRoom then
    for j = #ids, i, -1 do call('LPUSH', ready, table.remove(ids, j)) end
    after, text = 'claim', nil
    break
  end
  bytes = bytes + size
end

local entries, values = {}, {}
if #ids > 0 then
  call('SADD', held, unpack(ids))
  if troubled then entries = call('HMGET', attempts, unpack(ids)) end
  if #ids <= INLINE and bytes == 0 then
    for i = 1, #ids do values[i] = prefix .. 'message:' .. ids[i] end
    values = call('MGET', unpack(values))
  end
end

-- Hand one gap to this instance, unless another is reporting.
local taken = ''
if report and not reporter and now < (tonumber(reportAt) or 0) then
  timer = math.min(timer, tonumber(reportAt))
elseif (report or gaps) and not reporter then
  if not report then
    report, gaps = string.match(gaps, '^([^\n]*\n?)(.*)$')
    if gaps == '' then call('HDEL', state, 'gaps') else call('HSET', state, 'gaps', gaps) end
  end
  call('HSET', state, 'report', report, 'reporter', instance)
  taken, reporter = report, instance
end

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
  text or table.concat(ids, ' '), entries, values, bytes, taken,
  after, math.max(0, math.min(timer - now, IDLE_WAIT)),
  granted, now,
  lapsed and 1 or 0,
  now >= math.min(queue.upkeep + UPKEEP_SLACK, queue.due) and 1 or 0,
  job and 1 or 0,
  limited and 1 or 0,
}
