--include known
-- Returns the queue's settings: {ttl}.

requireQueue()
return {queue.ttl}
