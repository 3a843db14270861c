package consumption

import "fmt"

// Bearer says how a service is being consumed.
type Bearer int

// The bearers.
const (
	None      Bearer = iota // the service is not being consumed
	Broadcast               // an MBMS bearer
	Unicast
)

func (b Bearer) valid() bool { return b >= None && b <= Unicast }

func (b Bearer) String() string {
	if !b.valid() {
		return fmt.Sprintf("Bearer(%d)", int(b))
	}
	return [...]string{"none", "broadcast", "unicast"}[b]
}

// Type is the consumptionType of a report.
type Type int

// The types, with the values that 9.4A.5 gives them.
const (
	StartBroadcast Type = iota + 1
	UnicastToBroadcast
	StopBroadcast
	BroadcastToUnicast
	OngoingBroadcast
	MovedBroadcast
	StartUnicast
	StopUnicast
	OngoingUnicast
	MovedUnicast
)

func (t Type) valid() bool { return t >= StartBroadcast && t <= MovedUnicast }

func (t Type) String() string {
	if !t.valid() {
		return fmt.Sprintf("Type(%d)", int(t))
	}
	return [...]string{
		StartBroadcast:     "start on broadcast",
		UnicastToBroadcast: "unicast to broadcast",
		StopBroadcast:      "stop on broadcast",
		BroadcastToUnicast: "broadcast to unicast",
		OngoingBroadcast:   "ongoing on broadcast",
		MovedBroadcast:     "location change on broadcast",
		StartUnicast:       "start on unicast",
		StopUnicast:        "stop on unicast",
		OngoingUnicast:     "ongoing on unicast",
		MovedUnicast:       "location change on unicast",
	}[t]
}

// transition returns the type that reports a change between two bearers.
func transition(from, to Bearer) Type {
	return [3][3]Type{
		None:      {Broadcast: StartBroadcast, Unicast: StartUnicast},
		Broadcast: {None: StopBroadcast, Unicast: BroadcastToUnicast},
		Unicast:   {None: StopUnicast, Broadcast: UnicastToBroadcast},
	}[from][to]
}

func (t Type) isOngoing() bool { return t == OngoingBroadcast || t == OngoingUnicast }
func (t Type) isStop() bool    { return t == StopBroadcast || t == StopUnicast }

func ongoing(on Bearer) Type {
	return [3]Type{Broadcast: OngoingBroadcast, Unicast: OngoingUnicast}[on]
}

func moved(on Bearer) Type {
	return [3]Type{Broadcast: MovedBroadcast, Unicast: MovedUnicast}[on]
}
