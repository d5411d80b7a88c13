package domain

// MaxSubscriptions bounds one SIP client's subscriptions, in the log and in a gateway. A new one displaces the oldest.
const MaxSubscriptions = 8
