package mcx

// The texts of Warning headers (TS 24.379 4.4.2).
const (
	WarnAuthorisationFailed = "101 service authorisation failed"
	WarnNotAffiliated       = "120 user is not affiliated to this group"
	WarnBadSignature        = "139 integrity protection check failed"
	WarnCannotDecrypt       = "140 unable to decrypt XML content"
	WarnUserUnknown         = "141 user unknown to the participating function"
	WarnContradictory       = "150 invalid combinations of data received in MIME body"
	WarnGroupUnknown        = "163 the group identity indicated in the request does not exist"
	WarnPreconfiguredGroup  = "168 alert is not allowed on the preconfigured group"
	WarnAdhocNotAuthorised  = "185 user not authorised to initiate the adhoc group call"
	WarnAdhocNotSupported   = "186 the MC system does not support adhoc group call"
	WarnNoParticipants      = "187 can't determine the adhoc group participants"
	WarnAliasNotAuthorised  = "201 user not authorized to change the functional alias status"
)

// Provisional is Tocsin's own warning about an alert that went out by the express lane, and is not yet in the log.
const Provisional = "provisional"
