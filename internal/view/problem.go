package view

import "github.com/fanlist/fanlist/queue"

// Problem is [queue.Problem].
type Problem struct {
	Kind   string `json:"kind"`
	Key    string `json:"key"`
	Detail string `json:"detail"`
	Count  int    `json:"count"`
}

// NewProblem describes what a check found.
func NewProblem(p queue.Problem) Problem {
	return Problem{Kind: p.Kind, Key: p.Key, Detail: p.Detail, Count: p.Count}
}
