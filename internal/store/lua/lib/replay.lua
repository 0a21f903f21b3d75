--include expiry
--include gaps
--include history
--include ids
--include jobs
--include order
--include refs
--include rules
--include subjects
-- The job of replaying history, from its end back to a start. The set
-- seen:<consumer> collects the IDs that the consumer has already.

local CLOCK_SKEW = 60000

local function checkStart(kind, value)
  if kind == 'id' and tonumber(value) > (tonumber(checked('GET', prefix .. 'nextid')) or 0) + 1 or
      kind == 'time' and tonumber(value) > now + CLOCK_SKEW then
    fail('future', kind)
  end
end

-- beginReplay starts at an "id", a "time" in ms, or the "earliest".
local function beginReplay(name, kind, value)
  local seen = prefix .. 'seen:' .. name
  local job = {kind = 'replay', phase = 1, start = kind, from = tonumber(value)}
  job.position = readForgotten() + checked('LLEN', prefix .. 'history')
  job.last = tonumber(checked('GET', prefix .. 'nextid')) or 0
  call('UNLINK', seen)
  for _, instance in ipairs(checked('ZRANGE', prefix .. 'instances:' .. name, '0', '-1')) do
    sliced('SADD', seen, checked('SMEMBERS', prefix .. 'held:' .. name .. ':' .. instance))
  end
  -- A key's owner in flight may pass it on, and so put a parked ID in the list.
  job.ordered = call('EXISTS', prefix .. 'order:' .. name) == 1
  beginJob(name, job)
end

local function noteBacklog(name)
  local ids = onlyIDs(checked('RPOP', prefix .. 'kept:' .. name, int(SLICE)) or {})
  sliced('SADD', prefix .. 'seen:' .. name, ids)
  sliced('LPUSH', prefix .. 'ready:' .. name, ids)
  return call('EXISTS', prefix .. 'kept:' .. name) == 0
end

local function has(name, job, id)
  if call('SISMEMBER', prefix .. 'seen:' .. name, id) == 1 then return true end
  for _, kind in ipairs({'retry:', 'dead:', 'suspects:'}) do
    if checked('ZSCORE', prefix .. kind .. name, id) then return true end
  end
  return job.ordered and checked('HEXISTS', prefix .. 'order:' .. name, id) == 1
end

local function retain(id, counted)
  prolong(id, now + queue.ttl)
  if not counted then return end
  local at = 2 * (id % CHUNK)
  local high, low = string.byte(checked('GETRANGE', chunkKey(math.floor(id / CHUNK)), int(at), int(at + 1)), 1, 2)
  writeRefs(tonumber(id), packCount((high or 0) * 256 + (low or 0) + 1), packExpiry(now + queue.ttl))
end

-- putBack parks a message whose key has an owner, which will give way to it.
local function putBack(name, job, id)
  local key = job.ordered and select(2, readHeader(id)) or ''
  if key ~= '' and call('HEXISTS', prefix .. 'order:' .. name, 'key:' .. key) == 1 then return park(name, id, key) end
  call('LPUSH', prefix .. 'ready:' .. name, id)
end

-- A hole is a run of messages that are gone. It is a gap unless the replay asks
-- only for what is kept, and nothing older is.
local function closeHole(name, job)
  if job.hole then recordGap(name, 'not-kept', unpack(job.hole)) end
  job.hole = nil
end

local function replayHistory(name, job)
  local forgotten, forgottenMark, forgottenAt = readForgotten()
  local last, patterns = job.position - forgotten - 1, readRules(name).subjects
  local entries = last < 0 and {} or call('LRANGE', prefix .. 'history', int(math.max(0, last - SLICE / 8 + 1)), int(last))
  for i = #entries, 1, -1 do
    local id, mark, time, counted, subject = parseEntry(entries[i])
    if job.start == 'id' and mark < job.from or job.start == 'time' and time < job.from then
      closeHole(name, job)
      return true
    end
    if matches(patterns, subject) and not has(name, job, id) then
      if call('EXISTS', prefix .. 'message:' .. id) == 1 then
        closeHole(name, job)
        retain(id, counted)
        putBack(name, job, id)
      else
        local hole = job.hole or {math.huge, 0, 0}
        job.hole = {math.min(hole[1], tonumber(id)), math.max(hole[2], tonumber(id)), hole[3] + 1}
      end
    end
  end
  job.position = job.position - #entries
  if #entries > 0 then return false end

  if job.start ~= 'earliest' then closeHole(name, job) end
  local first = job.start == 'id' and job.from or job.start == 'time' and job.from <= forgottenAt and 1
  forgottenMark = math.min(forgottenMark, job.last)
  if first and first <= forgottenMark then recordGap(name, 'not-kept', first, forgottenMark, forgottenMark - first + 1) end
  return true
end

local REPLAY = {noteBacklog, replayHistory}
