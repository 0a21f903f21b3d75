--include dead
--include known
--include order
--include refs
--include requeue
--include revoke
--include subjects
--include wake
-- Applies one rule of the checker to a few items, and mends what it finds if
-- asked to. A rule trusts nothing that the client saw: the queue is live.
--
-- ARGV[2]     the epoch at which the check began, or ""
-- ARGV[3]     1 to repair
-- ARGV[4]     the rule
-- ARGV[5..7]  a key without the prefix, a consumer, a parameter; each may be ""
-- ARGV[8]     the job steps that the client's findings assume, or ""
-- ARGV[9..]   the items
-- Returns {kind, key and detail of each problem; the rule's answer}.

local LIST_END = 2000 -- how far from its ends a list is searched for an ID that moved
local REMOVE = {set = 'SREM', zset = 'ZREM', hash = 'HDEL'}

local repairing, key, name, param = ARGV[3] == '1', prefix .. ARGV[5], ARGV[6], ARGV[7]
local items, problems, answer = {unpack(ARGV, 9)}, {}, {}

requireQueue()
local epoch = call('HGET', KEYS[1], 'epoch') or ''
if ARGV[2] ~= '' and ARGV[2] ~= epoch then fail('noqueue', prefix) end
local jobSteps = call('HGET', KEYS[1], 'job_steps') or '0'
if ARGV[8] ~= '' and ARGV[8] ~= jobSteps then return {{}, {}} end
if repairing then allowWhenFull() end

-- found reports a problem, and returns whether to mend it.
local function found(kind, where, detail)
  for _, text in ipairs({kind, where, detail}) do problems[#problems + 1] = text end
  return repairing
end

-- read is call for which a key of the wrong type has nothing.
local function read(...)
  local reply = redis.pcall(...)
  if type(reply) ~= 'table' or not reply.err then return reply end
  if not string.find(reply.err, 'WRONGTYPE', 1, true) then error(reply.err, 0) end
  return false
end

local function typeOf(where)
  local reply = call('TYPE', where)
  return reply.ok or reply
end

local function isID(text) return string.find(text, '^[1-9]%d*$') end

-- A consumer that is leaving is known but not registered, and its indexes lag.
local function isRegistered(consumer) return read('SISMEMBER', prefix .. 'consumers', consumer) == 1 end

local function isKnown(consumer)
  return isRegistered(consumer) or read('SISMEMBER', prefix .. 'leaving', consumer) == 1
end

local function hasLease(instance) return read('ZSCORE', prefix .. 'instances:' .. name, instance) end

local names
local function allNames()
  if names then return names end
  names = read('SMEMBERS', prefix .. 'consumers') or {}
  for _, leaving in ipairs(read('SMEMBERS', prefix .. 'leaving') or {}) do
    if not isRegistered(leaving) then names[#names + 1] = leaving end
  end
  return names
end

-- orphan removes an entry of the key, if it is still there.
local function orphan(where, entry, why)
  local kind = typeOf(where)
  local present = kind == 'set' and read('SISMEMBER', where, entry) == 1 or read(kind == 'hash' and 'HGET' or 'ZSCORE', where, entry)
  if present and found('orphan', where, string.sub(entry, 1, 80) .. ' ' .. why) then
    call(REMOVE[kind], where, entry)
  end
end

-- each makes a rule that judges its items one by one.
local function each(judge)
  return function()
    for _, item in ipairs(items) do judge(item) end
  end
end

local rules = {}

function rules.epoch() answer = {epoch} end

function rules.jobs() answer = {jobSteps} end

function rules.names() answer = allNames() end

-- Whole keys.

local function hasType(where, wanted)
  local actual = typeOf(where)
  if actual == 'none' then return false end
  if actual == 'string' and where == prefix .. 'nextid' then
    local value = call('GET', where)
    if value ~= '0' and not isID(value) then actual, wanted = 'text', 'number' end
  end
  if actual == wanted then return true end
  local aside = prefix .. 'quarantine:' .. int(now) .. ':' .. string.sub(where, #prefix + 1)
  if found('wrong-type', where, 'is a ' .. actual .. ', not a ' .. wanted) and call('RENAMENX', where, aside) == 1 then
    call('PERSIST', aside)
  end
  return false
end

local function mustLast(where, detail)
  if call('PTTL', where) >= 0 and found('wrong-ttl', where, detail) then call('PERSIST', where) end
end

rules.type = each(function(item) hasType(prefix .. item, param) end)

rules.lasting = each(function(item) mustLast(prefix .. item, 'would expire') end)

rules.payload = each(function(id)
  local message = prefix .. 'message:' .. id
  if not hasType(message, 'string') then return end
  if read('HGET', prefix .. 'pins', id) then
    mustLast(message, 'would expire, but is a dead letter')
  elseif read('ZSCORE', prefix .. 'scheduled', id) then
    mustLast(message, 'would expire, but is scheduled')
  elseif call('PTTL', message) == -1 and found('wrong-ttl', message, 'would never expire') then
    call('PEXPIRE', message, int(queue.ttl))
  end
end)

-- The items are the consumer's keys, each followed by 1 if it holds messages.
function rules.owner()
  if isKnown(name) then return end
  local left = {}
  for i = 1, #items, 2 do
    local where = prefix .. items[i]
    if call('EXISTS', where) == 1 then
      if items[i + 1] == '1' then
        if found('unregistered', where, name .. ' has messages, but is not registered') then
          call('SADD', prefix .. 'consumers', name)
          call('DEL', prefix .. 'unregistered:' .. name)
        end
        return
      end
      left[#left + 1] = where
    end
  end
  for _, where in ipairs(left) do
    if found('unregistered', where, name .. ' is not registered') then call('UNLINK', where) end
  end
end

-- The key is an instance's holdings. Answers if there is more to hand back.
function rules.lease()
  local instance, count = string.match(key, '[^:]*$'), read('SCARD', key) or 0
  if count == 0 or hasLease(instance) then return end
  if not found('no-lease', key, int(count) .. ' held by an instance that has no lease') then return end
  checkRequeueKeys(name)
  revoke(name, instance)
  dismiss(name, instance)
  requeue(name, onlyIDs(call('SPOP', key, int(SLICE))))
  wake(name)
  if count > SLICE then answer = {'more'} end
end

-- The parameter is the highest ID that was seen.
function rules.counters()
  local nextid = prefix .. 'nextid'
  local last = tonumber(read('GET', nextid) or '') or 0
  if last < tonumber(param) and found('wrong-index', nextid, 'is ' .. int(last) .. ', but message ' .. param .. ' exists') then
    call('SET', nextid, param)
  end
  local first = tonumber((read('ZRANGE', prefix .. 'scheduled', '0', '0', 'WITHSCORES') or {})[2] or '')
  local due = tonumber(call('HGET', KEYS[1], 'due') or '') or math.huge
  if first and due > first and found('wrong-index', KEYS[1], 'due is later than the first scheduled message') then
    call('HSET', KEYS[1], 'due', int(first))
  end
end

-- Entries of indexes. Each rule is named after its key.

local function judgeJunk(entry)
  local kind = typeOf(key)
  if kind == 'none' or not found('junk', key, "'" .. string.sub(entry, 1, 80) .. "' is not an ID") then return end
  if kind == 'list' then call('LREM', key, '0', entry) else call(REMOVE[kind], key, entry) end
end

rules.junk = each(judgeJunk)

rules.scheduled = each(function(id)
  if not isID(id) then judgeJunk(id) end
end)

rules.rules = each(function(consumer)
  if not isKnown(consumer) then return orphan(key, consumer, 'is not registered') end
  local ok, settings = pcall(cjson.decode, read('HGET', key, consumer) or '{}')
  if not (ok and type(settings) == 'table') and found('junk', key, 'the settings of ' .. consumer .. ' are not JSON') then
    call('HDEL', key, consumer)
  end
end)

rules.dedup = each(function(entry)
  if not read('ZSCORE', prefix .. 'dedup-expiry', entry) then orphan(key, entry, 'would never be forgotten') end
end)

rules['dedup-expiry'] = each(function(entry)
  if not read('HGET', prefix .. 'dedup', entry) then orphan(key, entry, 'has no message') end
end)

rules.errors = each(function(id)
  if not read('ZSCORE', prefix .. 'dead:' .. name, id) then orphan(key, id, 'is not a dead letter') end
end)

rules.state = each(function(field)
  local what, instance = string.match(field, '^(%a+):(.*)$')
  if field == 'reporter' then
    instance = read('HGET', key, field)
  elseif what ~= 'generation' and what ~= 'settled' and what ~= 'suspect' then
    return
  end
  if instance and not hasLease(instance) then orphan(key, field, 'belongs to an instance that has no lease') end
end)

local function deadLetters(id)
  local count = 0
  for _, consumer in ipairs(allNames()) do
    if read('ZSCORE', prefix .. 'dead:' .. consumer, id) then count = count + 1 end
  end
  return count
end

local function mendPin(id, count, stored)
  local pins = prefix .. 'pins'
  if found('wrong-index', pins, format('%s has %d dead letters, but %d pins', id, count, stored)) then
    call('HSET', pins, id, int(count))
    call('HSETNX', pins, 'until:' .. id, int(now + math.max(queue.ttl, call('PTTL', prefix .. 'message:' .. id))))
  end
end

rules.pins = each(function(field)
  local id = string.match(field, '^until:(.*)$') or field
  local count, stored = deadLetters(id), read('HGET', key, field)
  if count == 0 then
    orphan(key, field, 'is not a dead letter')
  elseif id == field and stored and stored ~= int(count) then
    mendPin(id, count, tonumber(stored) or 0)
  end
end)

rules.dead = each(function(id)
  if not isID(id) or not read('ZSCORE', key, id) then return end
  if not read('HGET', prefix .. 'pins', id) then mendPin(id, deadLetters(id), 0) end
  local errors = prefix .. 'errors:' .. name
  if not read('HGET', errors, id) and found('wrong-index', errors, 'dead letter ' .. id .. ' has no entry') then
    call('HSET', errors, id, int(now) .. ' 0 its error was lost')
  end
end)

--include check_routing

-- Where a consumer has an ID. The parameter lists the places as kind=type.

local function positions(list, id, deep)
  if deep or (read('LLEN', list) or 0) <= 2 * LIST_END then return #(read('LPOS', list, id, 'COUNT', '0') or {}) end
  local function from(rank) return #call('LPOS', list, id, 'RANK', rank, 'COUNT', '0', 'MAXLEN', int(LIST_END)) end
  return from('1') + from('-1')
end

-- locate returns, for each ID, one place for each copy that the consumer has.
local function locate(ids, deep)
  local copies = {}
  for i = 1, #ids do copies[i] = {} end
  local function search(place)
    local hits = place.type ~= 'list' and read(place.type == 'set' and 'SMISMEMBER' or 'ZMSCORE', place.key, unpack(ids)) or {}
    for i, id in ipairs(ids) do
      local count = place.type == 'list' and positions(place.key, id, deep) or place.type == 'set' and hits[i] or hits[i] and 1 or 0
      for _ = 1, count do table.insert(copies[i], place) end
    end
  end
  for kind, redisType in string.gmatch(param, '(%S+)=(%S+)') do
    local base = prefix .. kind .. ':' .. name
    if kind == 'held' then
      for _, instance in ipairs(read('ZRANGE', prefix .. 'instances:' .. name, '0', '-1') or {}) do
        search({kind = kind, type = redisType, key = base .. ':' .. instance})
      end
    elseif typeOf(base) == redisType then
      search({kind = kind, type = redisType, key = base})
    end
  end
  return copies
end

function rules.has()
  for i, copies in ipairs(locate(items)) do
    if #copies > 0 then answer[#answer + 1] = items[i] end
  end
end

-- The key is a hash of notes on IDs.
function rules.unheld()
  if not isRegistered(name) then return end
  for i, copies in ipairs(locate(items)) do
    local id = items[i]
    if #copies == 0 and not (key == order and read('HGET', order, id)) then
      orphan(key, id, 'is not a message of ' .. name)
    elseif #copies == 0 and found('stuck-key', order, id .. ' owns a key, but is not a message of ' .. name) then
      leaveLines(name, {id})
    end
  end
end

-- The items are one ID, and 1 if it was seen far from the ends of a list.
function rules.duplicate()
  local id = items[1]
  local copies = locate({id}, items[2] == '1')[1]
  for i = 2, #copies do
    local place = copies[i]
    if found('duplicate', place.key, id .. ' is already in ' .. copies[1].key) then
      if place.kind == 'dead' then
        exhume(name, {id})
      elseif place.kind == 'parked' then
        leaveLines(name, {id})
      elseif place.type == 'list' then
        call('LREM', place.key, '-1', id)
      else
        call(REMOVE[place.type], place.key, id)
      end
    end
  end
end

-- The items are triples: an ID, its count before the census, and the consumers
-- that had it since. Zero is the one count that can never free a payload early.
function rules.count()
  for i = 1, #items, 3 do
    local id, before, holders = tonumber(items[i]), tonumber(items[i + 1]), tonumber(items[i + 2])
    local chunk, at = chunkKey(math.floor(id / CHUNK)), 2 * (id % CHUNK)
    local high, low = string.byte(read('GETRANGE', chunk, int(at), int(at + 1)) or '', 1, 2)
    local count = low and high * 256 + low or 0
    if (count == before or holders > before and count > 0) and
        found('wrong-count', chunk, format('%d has %d references, but %d consumers have it', id, before, holders)) then
      call('SETRANGE', chunk, int(at), packCount(0))
      if call('GETRANGE', chunk, '0', int(2 * CHUNK - 1)) == string.rep('\0', 2 * CHUNK) then call('DEL', chunk) end
    end
  end
end

rules[ARGV[4]]()
return {problems, answer}
