--include order
--include purging
--include replay
--include wake
-- Running a consumer's job.

-- jobStep returns true once the consumer has no job.
local function jobStep(name)
  local state = prefix .. 'state:' .. name
  local stored = checked('HGET', state, 'job')
  if stored then
    checked('LLEN', prefix .. 'ready:' .. name)
    checked('SCARD', prefix .. 'seen:' .. name)
    checkOrderKeys(name)
    local job = cjson.decode(stored)
    local phases = job.kind == 'purge' and PURGE or REPLAY
    call('HINCRBY', KEYS[1], 'job_steps', '1')
    if phases[job.phase](name, job) then job.phase = job.phase + 1 end
    if phases[job.phase] then
      call('HSET', state, 'job', cjson.encode(job))
      return false
    end
    call('HDEL', state, 'job')
    call('UNLINK', prefix .. 'seen:' .. name)
    wake(name)
  end
  call('SREM', prefix .. 'busy', name)
  return true
end
