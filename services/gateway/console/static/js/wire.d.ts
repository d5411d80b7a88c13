// What the console reads of the API. schemas/openapi.yaml has the whole of it.

export interface Position {
  lat: number;
  lon: number;
  accuracy?: number;
  altitude?: number;
  time?: string;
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
  users?: string[];
}

export interface Delivery {
  recipients: number;
  sent: number;
  acknowledged: number;
  awaited: boolean;
  unacknowledged?: string[];
}

export interface Alert {
  id: string;
  revision: number;
  kind: 'group' | 'individual' | 'adhoc';
  state: 'active' | 'cancelled';
  user: string;
  name?: string;
  group?: string;
  to?: string;
  organization?: string;
  functional_alias?: string;
  location?: Position;
  warnings?: string[];
  raised_at: string;
  pressed_at: string;
  lmr_system?: string;
  unlisted?: boolean;
  test?: boolean;
  degraded?: boolean;
  taken_by?: string;
  taken_at?: string;
  escalate_at?: string;
  escalated_to?: string[];
  escalated_at?: string;
  cancelled_by?: string;
  cancelled_at?: string;
  outcome?: string;
  note?: string;
  criteria?: Criteria;
  information?: string;
  initiator_emergency?: boolean;
  released?: boolean;
  participants?: string[];
  delivery?: Delivery;
}

export interface AlertPage {
  alerts: Alert[];
  next?: string;
}

export interface GroupEmergency {
  id: string;
  group: string;
  state: 'active' | 'cancelled';
  user?: string;
  started_at: string;
  expires_at?: string;
  lmr_system?: string;
}

export interface Group {
  id: string;
  name?: string;
}

export interface LMRSystem {
  id: string;
  link: string;
  up: boolean;
}

export interface Profile {
  id: string;
  name?: string;
  rights: string[];
  emergency_group?: string;
  groups: string[];
  affiliated: string[];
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
}

export interface Problem extends Cancelled {
  code?: string;
  detail?: string;
}

export interface Step {
  step: string;
  at: string;
  elapsed_ms: number;
  delta_ms: number;
  summary: string;
  user?: string;
  trace_id?: string;
  trace_url?: string;
}

export interface Missed {
  user: string;
  name?: string;
  reason: string;
  detail?: string;
}

export interface Story {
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
  id: string;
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
