package modeltest

import "slices"

// lines are a consumer's ordered keys.
type lines struct {
	owners map[string]int64
	parked map[int64]string // the key that each waits for

	// Messages that have just been passed their key. No order is promised
	// between them and those of other keys.
	promoted set
}

func newLines() lines {
	return lines{owners: map[string]int64{}, parked: map[int64]string{}, promoted: set{}}
}

// ownOrPark reports whether a message may be handled now.
func (c *consumer) ownOrPark(id int64, key string) bool {
	if !c.settings.Ordered || key == "" {
		return true
	}
	if owner, taken := c.owners[key]; taken && owner != id {
		c.parked[id] = key
		return false
	}
	c.owners[key] = id
	return true
}

// leaveLine passes on the key that a message owns, if any, to the oldest that
// waits for it.
func (c *consumer) leaveLine(id int64) {
	for key, owner := range c.owners {
		if owner != id {
			continue
		}
		delete(c.owners, key)
		waiting := sorted(c.parked)
		if i := slices.IndexFunc(waiting, func(next int64) bool { return c.parked[next] == key }); i >= 0 {
			next := waiting[i]
			delete(c.parked, next)
			c.owners[key], c.promoted[next], c.ready = next, true, slices.Insert(c.ready, 0, next)
		}
		return
	}
}
