--include order
-- The rules of check.lua for listeners, jobs and order by key. It is included in
-- the middle of that script, and uses its helpers.

-- Listeners and jobs.

local function isListener(consumer) return string.sub(consumer, 1, 1) == '~' end

rules.listeners = each(function(consumer)
  if not (isListener(consumer) and isRegistered(consumer)) then orphan(key, consumer, 'is not a listener') end
end)

function rules.listener()
  local listeners, grace = prefix .. 'listeners', 60000 -- for a live one to renew
  if isListener(name) and isRegistered(name) and not read('ZSCORE', listeners, name) and
      found('wrong-index', listeners, name .. ' would never be removed') then
    call('ZADD', listeners, int(now + grace), name)
  end
end

rules.busy = each(function(consumer)
  if not read('HGET', prefix .. 'state:' .. consumer, 'job') then orphan(key, consumer, 'has no job') end
end)

-- Answers if there is more of a backlog to move back.
function rules.job()
  if not isRegistered(name) then return end
  local state, busy, kept, seen = prefix .. 'state:' .. name, prefix .. 'busy', prefix .. 'kept:' .. name, prefix .. 'seen:' .. name
  local stored = read('HGET', state, 'job')
  if stored then
    local ok, job = pcall(cjson.decode, stored)
    if ok and type(job) == 'table' and type(job.phase) == 'number' then
      if read('SISMEMBER', busy, name) ~= 1 and found('wrong-index', busy, name .. ' has a job') then call('SADD', busy, name) end
      return
    end
    if not found('junk', state, 'its job cannot be read') then return end
    call('HDEL', state, 'job')
  end
  if typeOf(seen) == 'set' and found('orphan', seen, name .. ' has no job') then call('UNLINK', seen) end
  if typeOf(kept) == 'list' and found('no-job', kept, 'has messages that no job will move back') then
    sliced('LPUSH', prefix .. 'ready:' .. name, call('RPOP', kept, int(SLICE)))
    wake(name)
    if call('EXISTS', kept) == 1 then answer = {'more'} end
  end
end

-- Order by key. Every parked ID has a line, and every line leads to an owner.

local order, parked, lines = prefix .. 'order:' .. name, prefix .. 'parked:' .. name, prefix .. 'lines:' .. name

local function freeKey(stuck, why)
  if found('stuck-key', order, format("'%s' %s", stuck, why)) and passKey(name, stuck) then wake(name) end
end

rules.parked = each(function(id)
  if not (isID(id) and isRegistered(name) and read('ZSCORE', parked, id)) then return end
  local awaited = read('HGET', order, id)
  if awaited and read('ZSCORE', lines, placeInLine(awaited, id)) or not found('stuck-key', parked, id .. ' is in no line') then return end
  awaited = awaited or select(2, readHeader(id))
  if awaited == '' then -- its payload is gone
    call('ZREM', parked, id)
    call('LPUSH', prefix .. 'ready:' .. name, id)
  else
    call('HSET', order, id, awaited)
    call('ZADD', lines, '0', placeInLine(awaited, id))
  end
end)

rules.lines = each(function(entry)
  local awaited, id = string.match(entry, '^(.*)\t0*(%d+)$')
  if isRegistered(name) and not (id and read('ZSCORE', parked, id) and read('HGET', order, id) == awaited) then
    orphan(lines, entry, 'is not parked')
  end
end)

local function judgeOwner(owned)
  local owner = read('HGET', order, 'key:' .. owned)
  if not owner then return end
  local claimed = read('HGET', order, owner)
  if not isID(owner) or claimed and claimed ~= owned or read('ZSCORE', parked, owner) then
    freeKey(owned, 'has an owner that will never pass it on')
  elseif not claimed and found('stuck-key', order, format("%s does not know that it owns '%s'", owner, owned)) then
    call('HSET', order, owner, owned)
  end
end

rules.order = each(function(field)
  local value = isRegistered(name) and read('HGET', order, field)
  if not value then return end
  local owned = string.match(field, '^key:(.*)$')
  if owned then return judgeOwner(owned) end
  if not isID(field) then return judgeJunk(field) end
  local owner = read('HGET', order, 'key:' .. value)
  if not read('ZSCORE', parked, field) then
    if owner ~= field then orphan(order, field, 'neither owns a key nor waits for one') end
  elseif not owner then
    freeKey(value, 'has a line, but no owner')
  end
end)
