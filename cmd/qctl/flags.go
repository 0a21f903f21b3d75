package main

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// duration is a flag like time.Duration that also knows whole days.
type duration time.Duration

func (d *duration) Type() string { return "duration" }

func (d *duration) Set(text string) error {
	parsed, err := time.ParseDuration(text)
	if count, ok := strings.CutSuffix(text, "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(count, 10, 16) // more would overflow
		parsed = time.Duration(days) * day
	}
	if err != nil || parsed < 0 {
		return errors.New("want a length of time such as 500ms, 90s, 1h30m or 7d")
	}
	*d = duration(parsed)
	return nil
}

func (d *duration) String() string {
	switch length := time.Duration(*d); {
	case length == 0:
		return "0" // which the help takes for no default
	case length%day == 0:
		return strconv.Itoa(int(length/day)) + "d"
	default:
		return length.String()
	}
}

// instant is a flag that holds an RFC 3339 time.
type instant time.Time

func (t *instant) Type() string { return "time" }

func (t *instant) Set(text string) error {
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return errors.New("want a time with its zone, such as 2030-01-02T15:04:05Z or 2030-01-02T16:04:05+01:00")
	}
	*t = instant(parsed)
	return nil
}

func (t *instant) String() string {
	if time.Time(*t).IsZero() {
		return ""
	}
	return timestamp(time.Time(*t))
}

func parseID(text string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id < 1 {
		return 0, usageErrorf("%q is not a message ID", text)
	}
	return id, nil
}
