package queue_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestCorePackagesLinkOnlyTheirStatedDependencies(t *testing.T) {
	t.Parallel()
	allowed := []string{
		"github.com/fanlist/fanlist",
		"github.com/gomodule/redigo",
		"github.com/google/uuid",
		"golang.org/x/sync",
	}

	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps",
		"-f", "{{with .Module}}{{.Path}}{{end}}", ".", "../producer", "../consumer").Output()
	if err != nil {
		t.Fatalf("go list: %v", err)
	}

	modules := strings.Fields(string(out))
	if !slices.Contains(modules, "github.com/gomodule/redigo") {
		t.Fatalf("go list missed redigo:\n%s", out)
	}
	for _, module := range modules {
		if !slices.Contains(allowed, module) {
			t.Errorf("importing queue, producer and consumer links %s", module)
		}
	}
}
