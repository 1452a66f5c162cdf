package solvers

import (
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/usage"
)

// Rule names a quantity that can end a run. Below, r is b − Ax and M the method's row weights.
type Rule string

// The stopping rules.
const (
	Residual    Rule = "residual"    // ‖r‖ / ‖b‖
	Normal      Rule = "normal"      // ‖AᵀM r‖ / ‖AᵀM b‖
	Step        Rule = "step"        // ‖x − the previous x‖
	KKT         Rule = "kkt"         // max |x − clip(x − gradient)|
	Error       Rule = "error"       // ‖x − truth‖ / ‖truth‖
	Discrepancy Rule = "discrepancy" // ‖r‖, against the noise's norm
	NCP         Rule = "ncp"         // r is nearest to white noise; takes no value
)

var rules = []Rule{Residual, Normal, Step, KKT, Error, Discrepancy, NCP}

// Stop ends a run when its rule's quantity falls to Value.
type Stop struct {
	Rule  Rule
	Value float64
}

// ParseStop reads RULE=VALUE, or "ncp".
func ParseStop(text string) (Stop, error) {
	name, value, hasValue := strings.Cut(text, "=")
	stop := Stop{Rule: Rule(strings.TrimSpace(name))}
	if err := stop.check(); err != nil {
		return stop, err
	}
	if stop.Rule == NCP && !hasValue {
		return stop, nil
	}
	var err error
	stop.Value, err = strconv.ParseFloat(strings.TrimSpace(value), 64)
	if err != nil && stop.Rule != NCP {
		return stop, usage.Errorf("--stop %s: the rule needs a number, as in %s=1e-3", text, stop.Rule)
	}
	if stop.Rule == NCP {
		return stop, usage.Errorf("--stop %s: the ncp rule takes no value", text)
	}
	return stop, stop.check()
}

func (s Stop) check() error {
	switch {
	case !slices.Contains(rules, s.Rule):
		return usage.Errorf("unknown stopping rule %q; the rules are residual, normal, step, kkt, error, discrepancy and ncp", s.Rule)
	case s.Rule == NCP && s.Value != 0:
		return usage.Errorf("the ncp rule takes no value")
	case s.Value < 0 || !finite(s.Value):
		return usage.Errorf("--stop %s=%g: the value must be finite and at least 0", s.Rule, s.Value)
	}
	return nil
}

func (s Settings) has(rule Rule) bool {
	return slices.ContainsFunc(s.Stop, func(stop Stop) bool { return stop.Rule == rule })
}

func (s Settings) checkRules() error {
	for _, stop := range s.Stop {
		if err := stop.check(); err != nil {
			return err
		}
	}
	if s.has(Error) && s.Truth == nil {
		return usage.Errorf("--stop error needs the known solution: give --truth")
	}
	return nil
}
