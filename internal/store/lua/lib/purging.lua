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

local function purgeSorted(kind)
  return function(name, job)
    local key, skip = prefix .. kind .. name, job.skip or 0
    local ids = checked('ZRANGE', key, int(skip), int(skip + PURGE_STEP - 1))
    local spared = discard(name, job, ids, key)
    job.skip = #ids == PURGE_STEP and skip + #spared or nil
    return not job.skip
  end
end

-- The parked go first, or a purged owner would pass its key to one of them.
local PURGE = {purgeSorted('parked:'), purgeList, purgeSorted('retry:'), purgeSorted('suspects:')}
