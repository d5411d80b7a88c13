// What the console reads of the API. schemas/openapi.yaml has the whole of it.

/** A string with a tag that only the type checker sees, so that it catches one kind of id passed for another. */
type ID<Kind> = string & {readonly kind?: Kind};

export type UserID = ID<'user'>;
export type GroupID = ID<'group'>;
export type AlertID = ID<'alert'>;

export interface Position {
  lat: number;
  lon: number;
  accuracy?: number;
  altitude?: number;
  time?: string;
  /** The server found it too old to pass for where the user is. */
  stale?: boolean;
}

/** A polygon, or else a circle. */
export interface Shape {
  polygon?: Position[];
  center?: Position;
  radius_m?: number;
}

export interface Area extends Shape {
  name: string;
}

export interface Criteria extends Shape {
  areas?: string[];
  alias_pattern?: string;
  organization?: string;
  users?: UserID[];
  use_initiating_area?: boolean;
  initiating_areas?: string[];
}

export interface Delivery {
  recipients: number;
  sent: number;
  acknowledged: number;
  awaited: boolean;
  unacknowledged?: UserID[];
}

export interface Alert {
  id: AlertID;
  revision: number;
  kind: 'group' | 'individual' | 'adhoc' | 'unrouted';
  state: 'active' | 'cancelled';
  user: UserID;
  name?: string;
  group?: GroupID;
  to?: UserID;
  organization?: string;
  functional_alias?: string;
  /** At the latest press. */
  location?: Position;
  current_location?: Position;
  warnings?: string[];
  raised_at: string;
  pressed_at: string;
  lmr_system?: string;
  unlisted?: boolean;
  test?: boolean;
  degraded?: boolean;
  /** It came by the express lane, and is not yet in the log. */
  provisional?: boolean;
  provisional_at?: string;
  /** The provisional alerts that this one stands for. */
  supersedes?: AlertID[];
  taken_by?: UserID;
  taken_at?: string;
  escalate_at?: string;
  escalated_to?: UserID[];
  escalated_at?: string;
  cancelled_by?: UserID;
  cancelled_at?: string;
  outcome?: string;
  note?: string;
  criteria?: Criteria;
  further_criteria?: Criteria[];
  left_out?: {user: UserID; reason: string}[];
  information?: string;
  initiator_emergency?: boolean;
  released?: boolean;
  participants?: UserID[];
  delivery?: Delivery;
  /** Why an unrouted alert's press was refused. */
  reason?: string;
  desks?: UserID[];
  /** Nobody acknowledged it in time, and nobody has since. */
  unheard?: boolean;
  unheard_at?: string;
  /** The user has lost the right to see it. The server then gives only its ids, kind and state. */
  redacted?: boolean;
}

export interface AlertPage {
  alerts: Alert[];
  next?: string;
}

/** One period of a group's emergency state, or of its imminent peril state. */
export interface GroupEmergency {
  id: string;
  group: GroupID;
  state: 'active' | 'cancelled';
  user?: UserID;
  started_at: string;
  expires_at?: string;
  lmr_system?: string;
}

export interface Group {
  id: GroupID;
  name?: string;
}

export interface LMRSystem {
  id: string;
  link: string;
  up: boolean;
}

export interface Profile {
  id: UserID;
  name?: string;
  rights: string[];
  emergency_group?: GroupID;
  groups: GroupID[];
  affiliated: GroupID[];
  aliases: string[];
  active_aliases: string[];
  alerts: Alert[];
}

export interface Result {
  result: 'accepted' | 'denied' | 'not_active' | 'not_supported' | 'pending';
  reason?: string;
  detail?: string;
}

export interface Cancelled {
  alert?: Result;
  group_emergency?: Result;
  group_peril?: Result;
}

export interface Problem extends Cancelled {
  code?: string;
  /** The unrouted alert that a refused press became. */
  alert_id?: AlertID;
  warnings?: string[];
  detail?: string;
}

export interface Step {
  step: string;
  at: string;
  elapsed_ms: number;
  delta_ms: number;
  summary: string;
  user?: UserID;
  trace_id?: string;
  trace_url?: string;
}

export interface Missed {
  user: UserID;
  name?: string;
  reason: string;
  detail?: string;
}

export interface Timeline {
  trace_id?: string;
  trace_url?: string;
  steps: Step[];
  omitted_steps?: number;
  missed?: Missed[];
  missed_counts?: Record<string, number>;
  directory_changed?: boolean;
}

// The console's own routes.

export interface Provider {
  issuer: string;
  client_id: string;
  scopes: string[];
}

export interface Settings {
  tile_url?: string;
  tile_attribution?: string;
  provider?: Provider;
  dev?: boolean;
}

export interface SampleUser {
  id: UserID;
  name?: string;
  organization?: string;
}

export interface SampleRadio extends SampleUser {
  system: string;
  radio: number;
  talkgroups: {number: number; name?: string}[];
}

export interface Sample {
  dispatchers: SampleUser[];
  handsets: SampleUser[];
  radios: SampleRadio[];
}

/** A user as the directory has one. It has further fields, which the console sends back as they came. */
export interface UserEntry {
  id: string;
  name?: string;
  agency?: string;
  organization?: string;
  rights: string[];
  emergency_group?: string;
  emergency_contact?: string;
  affiliations?: string[];
  'x-warnings'?: string[];
}

export interface EntryName {
  id: string;
  name?: string;
  agency?: string;
}
