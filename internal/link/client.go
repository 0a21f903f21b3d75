// Package link connects to Redis. It knows URLs, pooling, deadlines and which
// failures pass, and nothing about queues.
package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	defaultPoolSize = 16
	defaultTimeout  = 5 * time.Second

	// maxIdle is below the idle limits of common load balancers, which drop
	// a connection without telling either end.
	maxIdle = time.Minute
)

// Config holds the connection settings; a zero field takes its default.
type Config struct {
	PoolSize int
	Timeout  time.Duration
}

// Client hands out connections. It is safe for concurrent use.
type Client struct {
	timeout time.Duration
	dial    func(context.Context) (redis.Conn, error)
	foreign *redis.Pool // the caller's pool, used in place of slots and idle

	slots chan struct{} // one token for each borrowed connection
	life  context.Context
	end   context.CancelFunc

	mu   sync.Mutex
	idle []*Conn
	open map[*Conn]struct{}
}

// New returns a client for a Redis URL. It does not connect.
func New(rawURL string, cfg Config) (*Client, error) {
	t, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	c := newClient(cfg)
	c.dial = func(ctx context.Context) (redis.Conn, error) {
		conn, err := redis.DialContext(ctx, t.network, t.address,
			redis.DialUsername(t.username), redis.DialPassword(t.password),
			redis.DialDatabase(t.database), redis.DialUseTLS(t.tls))
		if err != nil {
			return nil, fmt.Errorf("connect to Redis at %s: %w", t.address, err)
		}
		return conn, nil
	}
	return c, nil
}

// FromPool returns a client that borrows from the caller's pool, and dials
// with the pool's own function. Closing the client leaves the pool open.
func FromPool(pool *redis.Pool, cfg Config) (*Client, error) {
	if pool == nil || pool.DialContext == nil && pool.Dial == nil {
		return nil, errors.New("the pool has neither Dial nor DialContext")
	}
	c := newClient(cfg)
	c.foreign, c.dial = pool, pool.DialContext
	if c.dial == nil {
		c.dial = func(ctx context.Context) (redis.Conn, error) { return abandonable(ctx, pool.Dial) }
	}
	return c, nil
}

func newClient(cfg Config) *Client {
	c := &Client{
		timeout: cmp.Or(cfg.Timeout, defaultTimeout),
		slots:   make(chan struct{}, cmp.Or(cfg.PoolSize, defaultPoolSize)),
		open:    map[*Conn]struct{}{},
	}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// Borrow returns a pooled connection to the server that has key.
func (c *Client) Borrow(ctx context.Context, key string) (*Conn, error) {
	if c.life.Err() != nil {
		return nil, ErrClosed
	}
	if c.foreign != nil {
		return c.borrowForeign(ctx)
	}
	select {
	case c.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if conn := c.takeIdle(); conn != nil {
		return conn, nil
	}
	conn, err := c.Dial(ctx, key)
	if err != nil {
		<-c.slots
		return nil, err
	}
	conn.origin = pooled
	return conn, nil
}

// Dial returns a connection outside the pool, for work that blocks or that
// must never wait for the pool.
func (c *Client) Dial(ctx context.Context, _ string) (*Conn, error) {
	if c.life.Err() != nil {
		return nil, ErrClosed
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()
	raw, err := c.dial(ctx)
	if err != nil {
		return nil, err
	}
	conn := &Conn{client: c, raw: raw}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil {
		conn.cut()
		return nil, ErrClosed
	}
	c.open[conn] = struct{}{}
	return conn, nil
}

// Close cuts every connection that the client opened.
func (c *Client) Close() {
	c.end()
	c.mu.Lock()
	defer c.mu.Unlock()
	for conn := range c.open {
		conn.cut()
	}
	c.idle = nil
	clear(c.open)
}

func (c *Client) takeIdle() *Conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle) == 0 {
		return nil
	}
	conn := c.idle[len(c.idle)-1]
	if time.Since(conn.idleSince) > maxIdle {
		c.dropIdle()
		return nil
	}
	c.idle = c.idle[:len(c.idle)-1]
	return conn
}

func (c *Client) dropIdle() {
	for _, conn := range c.idle {
		conn.cut()
		delete(c.open, conn)
	}
	c.idle = nil
}

func (c *Client) release(conn *Conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	broken := conn.broken.Load()
	if conn.origin == pooled {
		<-c.slots
		if !broken {
			conn.idleSince = time.Now()
			c.idle = append(c.idle, conn)
			return
		}
		c.dropIdle() // whatever broke this one most likely broke them too
	}
	conn.cut()
	delete(c.open, conn)
}
