-- Jobs rework a consumer's backlog in bounded steps. A job is JSON in the field
-- job of its state, and the set busy names the consumers that have one, so that
-- upkeep can finish what an interrupted client began. Nothing is claimed
-- meanwhile. The backlog starts in the list kept:<consumer> and moves back,
-- newest first, onto the head of a list where new messages keep arriving.
-- The field job_steps of meta tells the checker when a backlog has so moved.

local function requireNoJob(name)
  if checked('HEXISTS', prefix .. 'state:' .. name, 'job') == 1 then fail('busy', name) end
end

local function beginJob(name, job)
  local ready = prefix .. 'ready:' .. name
  checked('SCARD', prefix .. 'busy')
  if checked('LLEN', ready) > 0 then call('RENAME', ready, prefix .. 'kept:' .. name) end
  call('SADD', prefix .. 'busy', name)
  call('HINCRBY', KEYS[1], 'job_steps', '1')
  call('HSET', prefix .. 'state:' .. name, 'job', cjson.encode(job))
end
