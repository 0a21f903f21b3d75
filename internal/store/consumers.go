package store

import (
	"context"
	"errors"
	"slices"

	"github.com/gomodule/redigo/redis"
)

// MaxConsumers keeps a publish short, and a reference count within 2 bytes.
const MaxConsumers = 10_000

var (
	registerScript   = newScript("register")
	unregisterScript = newScript("unregister")
	consumersScript  = newScript("consumers")
)

// Register adds a consumer, creating the queue if need be.
func (s *Store) Register(ctx context.Context, name string) error {
	if err := CheckName("consumer", name); err != nil {
		return err
	}
	for {
		done, err := redis.Bool(s.run(ctx, registerScript, name, MaxConsumers))
		switch {
		case done:
			return nil
		case errors.Is(err, ErrNotFound):
			err = s.create(ctx)
		case err == nil:
			err = s.retire(ctx, name, "continue")
		}
		if err != nil {
			return err
		}
	}
}

// Unregister removes a consumer and releases all that it had.
func (s *Store) Unregister(ctx context.Context, name string) error {
	if err := CheckName("consumer", name); err != nil {
		return err
	}
	return s.retire(ctx, name, "begin")
}

func (s *Store) retire(ctx context.Context, name, step string) error {
	for ; ; step = "continue" {
		if done, err := redis.Bool(s.run(ctx, unregisterScript, name, step)); done || err != nil {
			return err
		}
	}
}

// Consumers returns the registered names, sorted.
func (s *Store) Consumers(ctx context.Context) ([]string, error) {
	names, err := redis.Strings(s.run(ctx, consumersScript))
	slices.Sort(names)
	return names, err
}
