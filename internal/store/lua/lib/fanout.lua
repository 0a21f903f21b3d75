--include gaps
--include ids
--include wake
-- Handing messages to the consumers. The hash rules has a JSON object for each
-- consumer whose settings are not the defaults.

local NO_RULES = {}

-- loadAudience returns each consumer as {name, ready, backlog, rules}. It
-- writes nothing, and checks the type of all that fanOut writes.
local function loadAudience()
  local audience, rules = {}, {}
  if not queue.exists then return audience end
  local stored = checked('HGETALL', prefix .. 'rules')
  for i = 1, #stored, 2 do rules[stored[i]] = cjson.decode(stored[i + 1]) end
  for i, name in ipairs(checked('SMEMBERS', prefix .. 'consumers')) do
    local ready = prefix .. 'ready:' .. name
    audience[i] = {name = name, ready = ready, backlog = checked('LLEN', ready), rules = rules[name] or NO_RULES}
    if audience[i].rules.overflow == 'drop-oldest' then checked('HLEN', prefix .. 'state:' .. name) end
  end
  return audience
end

-- dropOldest works off an excess that a lowered cap left a step at a time.
local function dropOldest(consumer, added)
  local excess = math.min(consumer.backlog + added - consumer.rules.max_backlog, added + SLICE)
  while excess > 0 do
    miss(consumer.name, onlyIDs(call('LPOP', consumer.ready, int(math.min(excess, SLICE)))), 'dropped')
    excess = excess - SLICE
  end
end

-- fanOut pushes IDs whose references are already counted.
local function fanOut(audience, ids)
  if #ids == 0 then return end
  for _, consumer in ipairs(audience) do
    sliced('RPUSH', consumer.ready, ids)
    if consumer.backlog == 0 then wake(consumer.name) end
  end
  for _, consumer in ipairs(audience) do
    if consumer.rules.overflow == 'drop-oldest' then dropOldest(consumer, #ids) end
  end
end
