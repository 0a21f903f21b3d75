package store

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	// ReportID stands for a gap report among the IDs that an instance holds.
	ReportID = 0

	maxErrorBytes = 4 << 10
	settleBudget  = 1000 // acknowledgements in one request
	failureCost   = 4    // of any other outcome, in acknowledgements
)

var settleScript = newScript("settle")

// Verdict is what is to become of a held message. The settle script documents
// each.
type Verdict string

// The verdicts.
const (
	Acknowledge Verdict = ""
	Retry       Verdict = "retry"
	Postpone    Verdict = "postpone"
	Dead        Verdict = "dead"
	Missed      Verdict = "missed"
	Reported    Verdict = "reported"
	Rereport    Verdict = "rereport"
)

// Outcome is the verdict on one message.
type Outcome struct {
	ID      int64
	Verdict Verdict
	Delay   time.Duration
	Error   string
}

// SettleSize returns how many of the outcomes fit in one Settle.
func SettleSize(outcomes []Outcome) int {
	cost := 0
	for i, o := range outcomes {
		if cost++; o.Verdict != Acknowledge {
			cost += failureCost - 1
		}
		if cost > settleBudget {
			return i
		}
	}
	return len(outcomes)
}

// Settle records outcomes, and returns the IDs that the instance did not hold.
// After a failure, the next call must have the same outcomes.
func (in *Instance) Settle(ctx context.Context, outcomes []Outcome) (refused []int64, err error) {
	type entry struct {
		ID      int64   `json:"id,string"`
		Verdict Verdict `json:"verdict"`
		Delay   int64   `json:"delay"`
		Error   string  `json:"error"`
	}
	var entries []entry
	args := append(make([]any, 0, 2+len(outcomes)), in.settled+1, "")
	for _, o := range outcomes {
		if o.Verdict == Acknowledge {
			args = append(args, o.ID)
		} else {
			entries = append(entries, entry{o.ID, o.Verdict, ceilMillis(o.Delay), clip(o.Error, maxErrorBytes)})
		}
	}
	if entries != nil {
		if args[1], err = json.Marshal(entries); err != nil {
			return nil, unexpected(err)
		}
	}
	if refused, err = redis.Int64s(in.settling.eval(ctx, in.request(settleScript, args...))); err == nil {
		in.settled++
	}
	return refused, err
}

func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}
