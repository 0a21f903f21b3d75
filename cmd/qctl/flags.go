package main

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/queue"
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

func (d duration) String() string {
	switch length := time.Duration(d); {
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

// rate is a flag that holds a count for each period, as in 100/s or 5/10m.
type rate struct {
	count int
	per   time.Duration
}

func (r *rate) Type() string { return "rate" }

func (r *rate) Set(text string) error {
	if text == "0" {
		*r = rate{}
		return nil
	}
	number, period, _ := strings.Cut(text, "/")
	count, err := strconv.Atoi(number)
	var per duration
	if err != nil || count < 0 || per.Set(period) != nil && per.Set("1"+period) != nil || per == 0 {
		return errors.New("want a count and a period, such as 100/s or 5/10m, or 0 for no limit")
	}
	*r = rate{count, time.Duration(per)}
	return nil
}

func (r *rate) String() string {
	if r.count == 0 {
		return ""
	}
	return strconv.Itoa(r.count) + "/" + duration(r.per).String()
}

// start is a flag that holds a point in a queue's history.
type start struct {
	point queue.Start
	text  string // for people; empty if the flag was not given
}

const startHelp = "`start`: earliest, a message ID, a time, or a length of time ago such as 2h"

func (s *start) Type() string { return "start" }

func (s *start) Set(text string) error {
	var at instant
	var ago duration
	switch id, err := parseID(text); {
	case text == "earliest":
		*s = start{queue.FromEarliest(), "the earliest"}
	case err == nil:
		*s = start{queue.FromID(id), "ID " + text}
	case at.Set(text) == nil:
		*s = start{queue.FromTime(time.Time(at)), text}
	case ago.Set(text) == nil && ago > 0:
		*s = start{queue.FromTime(time.Now().Add(-time.Duration(ago))), text + " ago"}
	default:
		return errors.New("want earliest, a message ID, a time such as 2030-01-02T15:04:05Z, or a length of time such as 2h")
	}
	return nil
}

func (s *start) String() string { return s.text }

// subjectFlag gives a command its --subject, which limits what verb applies to.
func subjectFlag(cmd *cobra.Command, patterns *[]string, verb string) {
	cmd.Flags().StringArrayVarP(patterns, "subject", "s", nil, verb+" only what matches a `pattern`, such as 'order.*.paid' or 'order.>'; may be repeated")
}

// countFlag gives a command that prints until interrupted its --count.
func countFlag(cmd *cobra.Command, count *uint64, usage string) {
	cmd.Flags().Uint64VarP(count, "count", "n", 0, usage)
	cmd.PreRunE = func(*cobra.Command, []string) error {
		if cmd.Flags().Changed("count") && *count == 0 {
			return usageErrorf("--count must be at least 1")
		}
		return nil
	}
}

// firstGiven returns the first of the flags that is on the command line, or "".
func firstGiven(cmd *cobra.Command, flags ...string) string {
	for _, name := range flags {
		if cmd.Flags().Changed(name) {
			return name
		}
	}
	return ""
}

func parseID(text string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id < 1 {
		return 0, usageErrorf("%q is not a message ID", text)
	}
	return id, nil
}
