--include gaps
--include ids
--include order
--include rules
--include subjects
--include wake
-- Handing messages to the consumers: loadAudience, then route and address for
-- each message, then fanOut.

-- loadAudience writes nothing, and checks the type of all that fanOut writes.
local function loadAudience()
  local audience, rules = {routes = {}, ids = {}, history = {}}, {}
  local stored = checked('HGETALL', prefix .. 'rules')
  for i = 1, #stored, 2 do rules[stored[i]] = cjson.decode(stored[i + 1]) end
  for i, name in ipairs(checked('SMEMBERS', prefix .. 'consumers')) do
    local ready, own = prefix .. 'ready:' .. name, rules[name] or NO_RULES
    local length = checked('LLEN', ready)
    local consumer = {name = name, ready = ready, rules = own, idle = length == 0, ids = own.subjects and {} or audience.ids}
    if own.max_backlog then
      checked('HLEN', prefix .. 'state:' .. name)
      checkOrderKeys(name)
      consumer.kept = checked('LLEN', prefix .. 'kept:' .. name)
      consumer.room = own.max_backlog - length - consumer.kept - call('ZCARD', prefix .. 'parked:' .. name)
    end
    audience[i], audience.filtered = consumer, audience.filtered or own.subjects
  end
  if queue.retention > 0 then checked('LLEN', prefix .. 'history') end
  audience.readsSubjects = audience.filtered or queue.retention > 0
  return audience
end

-- route says who gets a message with this subject, and how to store it. A
-- subject of false reaches everyone.
local function route(audience, subject)
  if not audience.filtered then subject = '' end
  if audience.routes[subject] then return audience.routes[subject] end
  local r = {reached = 0, counted = true, filtered = {}, rejecting = {}}
  for _, consumer in ipairs(audience) do
    local rules = consumer.rules
    if not subject or matches(rules.subjects, subject) then
      r.reached = r.reached + 1
      if rules.subjects then r.filtered[#r.filtered + 1] = consumer end
      if rules.overflow == 'reject' then r.rejecting[#r.rejecting + 1] = consumer end
      if rules.at_most_once then r.counted = false end -- a plain client gives no reference back
    end
  end
  r.life = r.reached == 0 and queue.retention or queue.ttl
  r.count, r.ttl = packCount(r.counted and r.reached or 0), int(r.life)
  audience.routes[subject] = r
  return r
end

-- address takes the last ID issued as mark; see history.
local function address(audience, r, id, mark, subject)
  audience.ids[#audience.ids + 1] = id
  for i = 1, #r.filtered do table.insert(r.filtered[i].ids, id) end
  if queue.retention > 0 then
    table.insert(audience.history, format('%s %s %d %d %s', id, mark, now, r.counted and 1 or 0, subject))
  end
end

-- takeOldest removes up to count IDs from the list and the parked together.
local function takeOldest(consumer, count)
  local parked, ids = call('ZRANGE', prefix .. 'parked:' .. consumer.name, '0', int(count - 1)), {}
  local listed, popped = #parked > 0 and call('LRANGE', consumer.ready, '0', int(count - 1)) or {}, 0
  while parked[#ids + 1] and #ids + popped < count do
    if listed[popped + 1] and (tonumber(listed[popped + 1]) or 0) < tonumber(parked[#ids + 1]) then
      popped = popped + 1
    else
      ids[#ids + 1] = parked[#ids + 1]
    end
  end
  if #ids < count then
    for _, id in ipairs(onlyIDs(call('LPOP', consumer.ready, int(count - #ids)) or {})) do ids[#ids + 1] = id end
  end
  return ids
end

-- dropOldest works off an excess that a lowered cap left a step at a time.
local function dropOldest(consumer)
  if consumer.kept > 0 then return end -- a job has the oldest
  local excess = math.min(#consumer.ids - consumer.room, #consumer.ids + SLICE)
  while excess > 0 do
    miss(consumer.name, takeOldest(consumer, math.min(excess, SLICE)), 'dropped')
    excess = excess - SLICE
  end
end

-- fanOut pushes the addressed IDs, whose references are already counted.
local function fanOut(audience)
  sliced('RPUSH', prefix .. 'history', audience.history)
  for _, consumer in ipairs(audience) do
    sliced('RPUSH', consumer.ready, consumer.ids)
    if consumer.idle and #consumer.ids > 0 then wake(consumer.name) end
  end
  for _, consumer in ipairs(audience) do
    if consumer.rules.overflow == 'drop-oldest' and #consumer.ids > 0 then dropOldest(consumer) end
  end
end
