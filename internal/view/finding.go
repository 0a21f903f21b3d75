package view

import "github.com/fanlist/fanlist/queue"

// Finding is a queue.Finding.
type Finding struct {
	Topic  string      `json:"topic"`
	Level  queue.Level `json:"level"`
	Detail string      `json:"detail"`
	Advice string      `json:"advice,omitempty"`
}

// NewFinding describes one verdict on a server.
func NewFinding(f queue.Finding) Finding { return Finding(f) }
