package store

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/gomodule/redigo/redis"

	"github.com/fanlist/fanlist/internal/link"
)

// The public packages document and re-export most of these.
var (
	ErrClosed          = link.ErrClosed
	ErrInvalid         = errors.New("fanlist: invalid argument")
	ErrNotFound        = errors.New("fanlist: no such queue")
	ErrUnknownConsumer = errors.New("fanlist: no such consumer")
	ErrUnknownMessage  = errors.New("fanlist: no such message")
	ErrConflict        = errors.New("fanlist: the consumer is registered with other settings")
	ErrTooLate         = errors.New("fanlist: too late to cancel")
	ErrBacklogFull     = errors.New("fanlist: a consumer's backlog is full")
	ErrCommandFailed   = errors.New("fanlist: published, but an attached command failed")
	ErrNotReplicated   = errors.New("fanlist: published, but too few replicas have it")
	ErrNewerFormat     = errors.New("fanlist: the queue was written by a newer release")
	ErrWrongType       = errors.New("fanlist: a key has the wrong type")
	ErrRedisFull       = errors.New("fanlist: Redis is out of memory")
	ErrNoConsumers     = errors.New("fanlist: no consumer would receive the message")
	ErrTooLarge        = errors.New("fanlist: too large")
	ErrUnknownOutcome  = errors.New("fanlist: the message may or may not have been published")
	ErrLeaseLost       = errors.New("fanlist: the instance lost its lease")
)

// Invalid returns an error that wraps ErrInvalid.
func Invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// refusal is an error that Redis replied with: the request changed nothing.
type refusal struct {
	error
	passing bool
}

func (r *refusal) Unwrap() error { return r.error }

// scriptFailure finds what the prelude's fail raised, in whatever text the
// server wraps it.
var scriptFailure = regexp.MustCompile(`FANLIST (\w+) ([^;]*);`)

func (s *Store) explain(reply redis.Error) error {
	match := scriptFailure.FindStringSubmatch(string(reply))
	if match == nil {
		return explainRedis(reply)
	}
	return s.failure(match[1], match[2])
}

func (s *Store) failure(code, detail string) error {
	var err error
	switch code {
	case "full":
		err = fmt.Errorf("%w: %q in queue %q", ErrBacklogFull, detail, s.name)
	case "noqueue":
		err = fmt.Errorf("%w: %q", ErrNotFound, s.name)
	case "noconsumer":
		err = fmt.Errorf("%w: %q in queue %q", ErrUnknownConsumer, detail, s.name)
	case "format":
		err = fmt.Errorf("%w: %q has format %q", ErrNewerFormat, s.name, detail)
	case "wrongtype":
		err = fmt.Errorf("%w: %q", ErrWrongType, detail)
	case "nobody":
		err = fmt.Errorf("%w: register one for queue %q", ErrNoConsumers, s.name)
	case "unmatched":
		err = fmt.Errorf("%w: no filter in queue %q matches its subject", ErrNoConsumers, s.name)
	case "atmostonce":
		err = Invalid("an at-most-once consumer cannot be %s", detail)
	case "future":
		err = Invalid("the start %s lies in the future of queue %q", detail, s.name)
	case "busy":
		err = errBusy
	case "crowded":
		err = Invalid("queue %q has reached the limit of %s consumers", s.name, detail)
	case "lease", "stale":
		err = ErrLeaseLost
	default:
		err = fmt.Errorf("fanlist: %s: %s", code, detail)
	}
	return &refusal{error: err}
}

func explainRedis(reply redis.Error) error {
	if link.Full(reply) {
		return &refusal{error: fmt.Errorf("%w: %w", ErrRedisFull, reply)}
	}
	return &refusal{fmt.Errorf("fanlist: Redis refused: %w", reply), link.Passing(reply)}
}

// Passing reports whether trying again may help after err.
func Passing(err error) bool {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.passing
	}
	return !errors.Is(err, ErrInvalid) && link.Passing(err)
}

// TooLarge returns an error that wraps ErrTooLarge.
func TooLarge(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrTooLarge, fmt.Sprintf(format, args...))
}
