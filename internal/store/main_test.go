package store_test

import (
	"testing"

	"github.com/fanlist/fanlist/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }
