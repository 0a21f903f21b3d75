package store

import (
	"context"
	"fmt"

	"github.com/gomodule/redigo/redis"
)

// The directory may name a queue that does not exist, but must not lack one
// that does. On Cluster it cannot change in the same step as a queue.

var deleteScript = newScript("delete")

// directory is the sorted set of queue names, the one key outside any queue.
func (c *Client) directory() string { return c.prefix + ":queues" }

func (c *Client) keyPrefix(queue string) string { return c.prefix + ":{" + queue + "}:" }

func (c *Client) exists(ctx context.Context, queue string) (bool, error) {
	meta := c.keyPrefix(queue) + "meta"
	return redis.Bool(c.persist(ctx, meta, command("EXISTS", meta)))
}

// Queues returns up to limit names that sort after the given one.
func (c *Client) Queues(ctx context.Context, after string, limit int) ([]string, error) {
	if err := checkLimit(limit); err != nil {
		return nil, err
	}
	var queues []string
	for len(queues) < limit {
		from := "-"
		if after != "" {
			from = "(" + after
		}
		page := command("ZRANGEBYLEX", c.directory(), from, "+", "LIMIT", 0, limit-len(queues))
		names, err := redis.Strings(c.persist(ctx, c.directory(), page))
		if err != nil || len(names) == 0 {
			return queues, err
		}
		for _, after = range names {
			exists, err := c.exists(ctx, after)
			if err != nil {
				return nil, err
			}
			if exists {
				queues = append(queues, after)
			}
		}
	}
	return queues, nil
}

// AllQueues pages through a client's Queues. With an error it returns the names
// that it had got by then.
func AllQueues(ctx context.Context, queues func(ctx context.Context, after string, limit int) ([]string, error)) ([]string, error) {
	var names []string
	for after := ""; ; after = names[len(names)-1] {
		page, err := queues(ctx, after, MaxPage)
		if names = append(names, page...); err != nil || len(page) < MaxPage {
			return names, err
		}
	}
}

func (s *Store) enlist(ctx context.Context) error {
	directory := s.client.directory()
	score, err := s.persist(ctx, directory, command("ZSCORE", directory, s.name))
	if err == nil && score == nil { // a full Redis refuses even a ZADD that changes nothing
		_, err = s.persist(ctx, directory, command("ZADD", directory, 0, s.name))
	}
	if err != nil {
		return fmt.Errorf("list the queue in %s: %w", directory, err)
	}
	return nil
}

// Delete removes the queue with its consumers, messages and settings.
func (s *Store) Delete(ctx context.Context) error {
	_, err := s.Settings(ctx)
	for done := false; !done && err == nil; {
		done, err = redis.Bool(s.run(ctx, deleteScript))
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	clear(s.configured)
	s.mu.Unlock()

	directory := s.client.directory()
	if _, err := s.persist(ctx, directory, command("ZREM", directory, s.name)); err != nil {
		return err
	}
	if recreated, err := s.client.exists(ctx, s.name); err != nil || !recreated {
		return err
	}
	return s.enlist(ctx)
}
