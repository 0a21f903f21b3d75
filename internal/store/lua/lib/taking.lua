--include limits
--include order
--include requeue
--include subjects
-- Choosing what a claim takes when the consumer has rules, retries or suspects.
--
-- Each function works on the claim c, which the script claim describes: it adds
-- to c.ids, and may change c.room, c.after and c.timer.

local PARK_STEP = SLICE / 4
local SUSPECT_POLL = 100

-- promoteRetries returns when the next retry is due.
local function promoteRetries(c)
  local retry = prefix .. 'retry:' .. c.name
  local due = checked('ZRANGEBYSCORE', retry, '-inf', int(now), 'LIMIT', '0', int(c.room))
  sliced('ZREM', retry, due)
  requeue(c.name, due)
  return tonumber(call('ZRANGE', retry, '0', '0', 'WITHSCORES')[2] or '') or math.huge
end

-- drains reports whether this is the one instance that takes nothing more, so as
-- to become empty for a suspect.
local function drains(c)
  local drainer = call('HGET', c.state, 'drainer')
  if drainer and call('HEXISTS', c.state, 'generation:' .. drainer) == 1 then return drainer == c.instance end
  call('HSET', c.state, 'drainer', c.instance)
  return true
end

-- takeSuspect returns how many other messages the instance may take.
local function takeSuspect(c)
  if not c.suspect then
    local id = call('ZRANGE', c.suspects, '0', '0')[1]
    if not id then return c.room end
    local _, crashes = readAttempts(c.name, id)
    if crashes >= ALONE and c.holding > 0 then return drains(c) and 0 or c.room end
    call('HDEL', c.state, 'drainer')
    call('ZREM', c.suspects, id)
    call('HSET', c.state, 'suspect:' .. c.instance, id)
    c.ids[1], c.suspect = id, id
  end
  local _, crashes = readAttempts(c.name, c.suspect)
  return crashes >= ALONE and 0 or c.room - #c.ids
end

-- takeReady also parks, for an ordered consumer, the IDs whose key is taken.
local function takeReady(c)
  local ids, ordered = c.ids, c.rules.ordered
  local wanted, examined = #ids + c.room, 0
  repeat
    local asked = ordered and math.min(wanted - #ids, PARK_STEP) or c.room
    local popped = checked('LPOP', c.ready, int(asked)) or {}
    for _, id in ipairs(onlyIDs(popped)) do
      local key = ordered and select(2, readHeader(id)) or ''
      ids[#ids + 1] = key == '' and id or takeTurn(c.name, id, key)
    end
    if #popped < asked then return end
    examined = examined + asked
  until not ordered or #ids == wanted or examined >= PARK_STEP
  if call('LLEN', c.ready) > 0 then c.after = 'claim' end
end

local function takeFreely(c)
  if c.troubled then
    c.room = takeSuspect(c)
    if call('ZCARD', c.suspects) > 0 then c.timer = math.min(c.timer, now + SUSPECT_POLL) end
  end
  if c.room > 0 then takeReady(c) else c.after, c.timer = 'pause', math.min(c.timer, now + SUSPECT_POLL) end
end

-- takeWithinLimits takes only what can start at once, so that the limits hold
-- for handlers and not just for claims.
local function takeWithinLimits(c, overdue)
  local free = c.rules.max_in_flight and c.rules.max_in_flight - countInFlight(c.name) or math.huge
  local allowed, spend = math.huge, nil
  if c.rules.rate then allowed, spend = rateAllowance(c.name, c.rules) end
  c.room = math.max(0, math.min(c.room, c.idle, free, allowed))
  if c.room > 0 then
    takeFreely(c)
  elseif call('EXISTS', c.ready, c.suspects) > 0 then
    c.after = 'claim'
  end
  local turn = spend and spend(#c.ids)
  if c.after == 'block' and overdue then c.after = 'claim' end
  if #c.ids >= free then
    call('HSET', c.state, 'capped', '1') -- the next settle wakes an instance
    c.after = 'block'
  elseif #c.ids >= allowed and c.after == 'claim' then
    c.after, c.timer = 'pause', math.min(c.timer, turn)
  end
end

local function take(c)
  c.suspects = prefix .. 'suspects:' .. c.name
  if c.rules.ordered then checkOrderKeys(c.name) end
  if c.troubled then checkRequeueKeys(c.name) end
  local retryAt = c.troubled and promoteRetries(c) or math.huge
  local limited = c.rules.max_in_flight or c.rules.rate
  -- Under a limit, retries that are overdue must wait like the rest.
  if retryAt > now or not limited then c.timer = math.min(c.timer, retryAt) end
  if limited then takeWithinLimits(c, retryAt <= now) else takeFreely(c) end
end
