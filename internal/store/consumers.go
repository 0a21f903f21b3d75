package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gomodule/redigo/redis"
)

// MaxConsumers keeps a publish short, and a reference count within 2 bytes.
const MaxConsumers = 10_000

var (
	registerScript   = newScript("register")
	rulesScript      = newScript("rules")
	unregisterScript = newScript("unregister")
	consumersScript  = newScript("consumers")
)

// Rules are a consumer's stored settings, as the scripts read them.
type Rules struct {
	MaxBacklog int    `json:"max_backlog,omitempty"`
	Overflow   string `json:"overflow,omitempty"`
}

// encode returns "" for the defaults, which are not stored.
func (r Rules) encode() string {
	encoded, _ := json.Marshal(r) // it has only strings, numbers and booleans
	if string(encoded) == "{}" {
		return ""
	}
	return string(encoded)
}

func decodeRules(stored string) (r Rules, err error) {
	if stored != "" {
		if err := json.Unmarshal([]byte(stored), &r); err != nil {
			return r, unexpected(err)
		}
	}
	return r, nil
}

// A RuleChange edits a consumer's rules, or refuses to.
type RuleChange func(Rules) (Rules, error)

// Register adds a consumer with the default rules as changed, creating the
// queue if need be. If the consumer exists, the change must make no difference.
func (s *Store) Register(ctx context.Context, name string, change RuleChange) error {
	wanted, err := change(Rules{})
	if err != nil {
		return err
	}
	stored, err := s.Ensure(ctx, name, wanted)
	if err != nil {
		return err
	}
	if wanted, err = change(stored); err != nil || wanted.encode() != stored.encode() {
		return fmt.Errorf("%w: %q in queue %q; reconfigure it to change them", ErrConflict, name, s.name)
	}
	return nil
}

// Ensure adds a consumer unless it exists, and returns the rules that it has.
func (s *Store) Ensure(ctx context.Context, name string, rules Rules) (Rules, error) {
	if err := CheckName("consumer", name); err != nil {
		return Rules{}, err
	}
	for {
		var done bool
		var stored string
		err := scan(s.run(ctx, registerScript, name, rules.encode(), MaxConsumers))(&done, &stored)
		switch {
		case done:
			return decodeRules(stored)
		case errors.Is(err, ErrNotFound):
			err = s.create(ctx)
		case err == nil:
			err = s.retire(ctx, name, "continue")
		}
		if err != nil {
			return Rules{}, err
		}
	}
}

// Rules returns a consumer's rules.
func (s *Store) Rules(ctx context.Context, name string) (Rules, error) {
	stored, err := redis.String(s.runFor(ctx, rulesScript, name))
	if err != nil {
		return Rules{}, err
	}
	return decodeRules(stored)
}

// Reconfigure changes a consumer's rules, starting again if another client
// changes them meanwhile.
func (s *Store) Reconfigure(ctx context.Context, name string, change RuleChange) error {
	stored, err := redis.String(s.runFor(ctx, rulesScript, name))
	for err == nil {
		var rules Rules
		if rules, err = decodeRules(stored); err == nil {
			rules, err = change(rules)
		}
		if err != nil || rules.encode() == stored {
			break
		}
		stored, err = redis.String(s.run(ctx, rulesScript, name, stored, rules.encode()))
	}
	return err
}

// Unregister removes a consumer and releases all that it had.
func (s *Store) Unregister(ctx context.Context, name string) error {
	return s.retire(ctx, name, "begin")
}

func (s *Store) retire(ctx context.Context, name, step string) error {
	for ; ; step = "continue" {
		if done, err := redis.Bool(s.runFor(ctx, unregisterScript, name, step)); done || err != nil {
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

// runFor is run for a script whose first argument is a consumer's name.
func (s *Store) runFor(ctx context.Context, sc script, name string, args ...any) (any, error) {
	if err := CheckName("consumer", name); err != nil {
		return nil, err
	}
	return s.run(ctx, sc, append([]any{name}, args...)...)
}
