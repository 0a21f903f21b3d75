package modeltest

import (
	"pgregory.net/rapid"

	"github.com/fanlist/fanlist/queue"
)

var consumerNames = []string{"billing", "email", "audit"}

func drawSettings(t *rapid.T) queue.ConsumerSettings {
	limit := pick(t, "cap", []int{0, 6, 3, 1, 0})
	if limit == 0 {
		return queue.ConsumerSettings{}
	}
	return queue.ConsumerSettings{MaxBacklog: limit, Overflow: pick(t, "overflow", []queue.Overflow{queue.DropOldest, queue.Reject})}
}

func (m *machine) register(t *rapid.T) {
	name, settings := pick(t, "name", consumerNames), drawSettings(t)
	var options []queue.ConsumerOption
	if settings.MaxBacklog > 0 {
		options = append(options, queue.MaxBacklog(settings.MaxBacklog, settings.Overflow))
	} else if c := m.consumers[name]; c != nil {
		settings = c.settings
	}
	sameError(t, m.queue.RegisterContext(m.ctx, name, options...), m.model.register(name, settings))
}

func (m *machine) unregister(t *rapid.T) {
	name := pick(t, "name", consumerNames)
	err := m.queue.Unregister(m.ctx, name)
	if c := m.consumers[name]; c != nil {
		must(t, err)
		m.model.unregister(c)
	} else {
		sameError(t, err, queue.ErrUnknownConsumer)
	}
}

func (m *machine) reconfigure(t *rapid.T) {
	c := m.pickConsumer(t)
	c.settings = drawSettings(t)
	must(t, m.queue.Reconfigure(m.ctx, c.name, queue.MaxBacklog(c.settings.MaxBacklog, c.settings.Overflow)))
}

func (m *machine) pauseOrResume(t *rapid.T) {
	c := m.pickConsumer(t)
	if c.paused = seldom(t, "paused"); c.paused {
		must(t, m.queue.Pause(m.ctx, c.name))
	} else {
		must(t, m.queue.Resume(m.ctx, c.name))
	}
}

func (m *machine) purge(t *rapid.T) {
	c := m.pickConsumer(t)
	n, err := m.queue.Purge(m.ctx, c.name)
	must(t, err)
	same(t, "purged", n, c.purge())
}

func (m *machine) mendDead(t *rapid.T) {
	c := m.pickConsumerThat(t, func(c *consumer) bool { return len(c.dead) > 0 })
	one, all, modelled := m.queue.RetryDead, m.queue.RetryAllDead, c.retryDead
	if rapid.Bool().Draw(t, "delete") {
		one, all, modelled = m.queue.DeleteDead, m.queue.DeleteAllDead, c.deleteDead
	}

	ids := sorted(c.dead)
	if rapid.Bool().Draw(t, "all") {
		n, err := all(m.ctx, c.name)
		must(t, err)
		same(t, "dead letters", n, int64(len(ids)))
	} else {
		id := pick(t, "id", ids)
		must(t, one(m.ctx, c.name, id))
		sameError(t, one(m.ctx, c.name, id), queue.ErrUnknownMessage)
		ids = []int64{id}
	}
	for _, id := range ids {
		modelled(id)
	}
}
