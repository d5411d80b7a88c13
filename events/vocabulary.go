package events

// The services, as they appear in an event's source and addressees.
const (
	AlertService       = "alert"
	AffiliationService = "affiliation"
	GroupStateService  = "groupstate"
	AdhocService       = "adhoc"
	IWFService         = "iwf"
	GatewayService     = "gateway"
)

// Kinds of alert.
const (
	KindGroup      = "group"
	KindIndividual = "individual"
	KindAdhoc      = "adhoc"
	// KindUnrouted is a press that was refused for its target, as the sender's desks get it.
	KindUnrouted = "unrouted"
)

// States of an alert or a group emergency.
const (
	Active    = "active"
	Cancelled = "cancelled"
)

// Outcomes of an alert.
const (
	OutcomeReal       = "real"
	OutcomeFalseAlarm = "false_alarm"
	OutcomeTest       = "test"
	// OutcomeWithdrawn ends a provisional alert whose press the log has refused. Clients are told of it, and the log has only the refusal.
	OutcomeWithdrawn = "withdrawn"
)

// Kinds of affiliation.
const (
	Explicit   = "explicit"
	Configured = "configured"
	Implicit   = "implicit"
)

// Transports.
const (
	ViaHTTP = "http"
	ViaSIP  = "sip"
	ViaLMR  = "lmr"
)

// Statuses of a delivery.
const (
	Addressed    = "addressed"
	Sent         = "sent"
	Acknowledged = "acknowledged"
	Failed       = "failed"
)

// Results of a request, or of one part of a cancel.
const (
	Accepted     = "accepted"
	Denied       = "denied"
	NotActive    = "not_active"
	NotSupported = "not_supported"
	Pending      = "pending"
)

// Reasons for a result other than Accepted.
const (
	NotAuthorized     = "not_authorized"
	NotMember         = "not_member"
	NotParticipant    = "not_participant"
	NotDedicatedGroup = "not_dedicated_group"
	AlertsNotAllowed  = "alerts_not_allowed"
	PreconfiguredOnly = "preconfigured_group"
	UnknownUser       = "unknown_user"
	UnknownGroup      = "unknown_group"
	NoTarget          = "no_target"
	InvalidCriteria   = "invalid_criteria"
	LimitReached      = "limit_reached"
	Stale             = "stale_request"
	LMRRefused        = "lmr_refused"
	LMRSilent         = "lmr_no_answer"
	// GroupInEmergency refuses imminent peril, which is the lesser state.
	GroupInEmergency = "group_in_emergency"
)

// Warnings: optional parts that an alert lost.
const (
	LocationInvalid     = "location_invalid"
	AliasInactive       = "functional_alias_inactive"
	AliasInvalid        = "functional_alias_invalid"
	OrganizationInvalid = "organization_invalid"
	InformationInvalid  = "information_invalid"
	// TextNotUTF8 says that some text was read as Windows-1252, and may show wrongly.
	TextNotUTF8 = "text_not_utf8"
)

// Warnings: what an alert may be wrong about, or may not reach.
const (
	// LocationStale says that the position was fixed well before the press.
	LocationStale = "location_stale"
	// UsersLeftOut says that some who may be inside an ad hoc alert's area do not take part.
	UsersLeftOut = "users_left_out"
	// NoDesk says that no dispatcher answers for the sender.
	NoDesk = "no_desk"
	// NoInitiatingArea says that an ad hoc alert is for the areas around its sender, who is in none.
	NoInitiatingArea = "no_initiating_area"
)

// Why a user is left out of an ad hoc alert.
const (
	PositionOld      = "position_old"
	RadioUnreachable = "radio_unreachable"
)

// Why a take ends while its alert goes on.
const (
	GivenUp       = "given_up"
	HolderRemoved = "holder_removed"
	ConsoleLost   = "console_lost"
)

// CauseEmergency is the cause of the end of an imminent peril state that has yielded to an emergency.
const CauseEmergency = "emergency"
