package view

import "github.com/fanlist/fanlist/queue"

// Settings is [queue.Settings].
type Settings struct {
	TTLSeconds         float64 `json:"ttl_seconds"`
	DedupWindowSeconds float64 `json:"dedup_window_seconds"`
}

// NewSettings describes a queue's settings.
func NewSettings(s queue.Settings) Settings {
	return Settings{TTLSeconds: seconds(s.TTL), DedupWindowSeconds: seconds(s.DedupWindow)}
}

// ConsumerSettings is [queue.ConsumerSettings].
type ConsumerSettings struct {
	MaxBacklog int            `json:"max_backlog"`        // 0 if there is no cap
	Overflow   queue.Overflow `json:"overflow,omitempty"` // only with a cap
}

// NewConsumerSettings describes a consumer's settings.
func NewConsumerSettings(s queue.ConsumerSettings) ConsumerSettings {
	return ConsumerSettings{MaxBacklog: s.MaxBacklog, Overflow: s.Overflow}
}
