--include finish
--include ids
--include subjects
-- The job of discarding what a consumer has waiting. The field purged of its
-- state counts for the client that asked.

local PURGE_STEP = SLICE / 4

-- discard returns the IDs that do not match.
local function discard(name, job, ids, remove)
  local doomed, spared = {}, {}
  for _, id in ipairs(ids) do
    table.insert((not job.patterns or matches(job.patterns, (readHeader(id)))) and doomed or spared, id)
  end
  if remove then sliced('ZREM', remove, doomed) end
  finish(name, doomed, 'removed')
  call('HINCRBY', prefix .. 'state:' .. name, 'purged', int(#doomed))
  return spared
end

local function purgeList(name, job)
  local ids = onlyIDs(checked('RPOP', prefix .. 'kept:' .. name, int(PURGE_STEP)) or {})
  sliced('LPUSH', prefix .. 'ready:' .. name, discard(name, job, ids))
  return call('EXISTS', prefix .. 'kept:' .. name) == 0
end

-- purgeByID pages through a set that is scored by ID.
local function purgeByID(kind)
  return function(name, job)
    local key = prefix .. kind .. name
    local ids = checked('ZRANGEBYSCORE', key, '(' .. (job.after or '0'), '+inf', 'LIMIT', '0', int(PURGE_STEP))
    discard(name, job, ids, key)
    job.after = ids[PURGE_STEP]
    return not job.after
  end
end

local function purgeRetries(name, job)
  local key, skip = prefix .. 'retry:' .. name, job.skip or 0
  local ids = checked('ZRANGE', key, int(skip), int(skip + PURGE_STEP - 1))
  job.skip = skip + #discard(name, job, ids, key)
  return #ids < PURGE_STEP
end

-- The list goes last, because a key that is passed on adds to it.
local PURGE = {purgeByID('parked:'), purgeRetries, purgeByID('suspects:'), purgeList}
