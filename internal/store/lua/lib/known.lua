-- Checks that the queue or a consumer exists.

local function requireQueue()
  if not queue.exists then fail('noqueue', prefix) end
end

local function requireConsumer(name)
  requireQueue()
  if checked('SISMEMBER', prefix .. 'consumers', name) == 0 then fail('noconsumer', name) end
end
