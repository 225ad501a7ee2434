// The answers of /api/v1, as far as the page reads them. Every time is ISO 8601 text.

type Kpi = "cost" | "time_s" | "wait_s" | "energy";
type Kpis = Record<Kpi, number>;
type Session = { name: string; role: "viewer" | "operator"; tokens: boolean };
type Status = {
  site: string;
  now: string;
  clock_rate: number;
  event_id: number;
  broker_connected: boolean;
  network: boolean;
  negotiating: string[];
  negotiation: "fallback" | "always" | "never";
  kpis: Kpis | null;
  late: string[];
  resilience: number | null;
  integrity: number | null;
  rig: boolean;
};
type TwinEvent = {
  overtaken?: boolean;
  id: number;
  time: string;
  type: string;
  text: string;
  by?: string;
  vertex?: string;
  gateway?: string;
  status?: string;
  online?: boolean;
  version?: number;
  cause?: string;
  moved?: number;
  solve_ms?: number;
};
type PastEvents = { events: TwinEvent[]; next: object | null };
type Alarm = {
  id: number;
  time: string;
  kind: string;
  text: string;
  vertex: string | null;
  gateway: string | null;
  order: string | null;
  part: string | null;
  place: string | null;
};

type Vertex = {
  id: string;
  kind: "system" | "cell" | "machine" | "vehicle";
  parent: string | null;
  status: "online" | "failed" | "maintenance" | "unreachable";
  gateway?: string | null;
  gateway_lost?: boolean;
};
type Service = { id: string; process: string | null; setup_s: number; process_s: number } & Omit<Kpis, "time_s">;
type Reading = number | boolean | string | null;
type VertexDetail = Vertex & {
  services: Service[];
  readings: Record<string, Reading>;
  qualities: Record<string, string>;
};
type Graph = { vertices: Vertex[]; edges: [string, string][] };
type Metrics = Record<"vertices" | "edges" | "components" | "mean_degree" | "diameter" | "density", number> & {
  mean_clustering: number;
  degree_distribution: Record<string, number>;
};
type Outbox = Record<"records" | "values" | "age_s" | "dropped_records" | "dropped_values" | "set_aside", number>;
type Gateway = {
  id: string;
  online: boolean;
  warehouse: boolean;
  devices: string[];
  version: string | null;
  outbox: Outbox | null;
};
type Step = { time: string; min: number | null; mean: number | null; max: number | null };
type Trends = { series: { metric: string; points?: Step[] }[] };

/** An operation, which has a `step`, or a move, which has a `source` and a `target`. */
type Job = {
  order: string;
  part: string;
  vertex: string;
  service: string;
  start: string;
  end: string;
  state: "planned" | "running" | "done" | "aborted";
  step?: number;
  source?: string;
  target?: string;
};
type Repair = { machine: string; start: string; end: string };
type Plan = {
  version: number;
  cause: string;
  now: string;
  repairs: Repair[];
  operations: Job[];
  moves: Job[];
  omitted: number;
};
type PlanKpis = Record<Kpi | "late_orders", number | null>;
type PlanSummary = {
  version: number;
  time: string;
  cause: string;
  scope: string;
  solve_ms: number;
  solver: "none" | "atc" | "atc+pso" | "exact" | null;
  configured: number | null;
  moved: number;
  repairs: string[];
  resilience: number | null;
  integrity: number | null;
  before: PlanKpis | null;
  after: PlanKpis | null;
};
type Change = { order: string; part: string; step: number; source: string; target: string | null };
type PlanDetail = PlanSummary & { changes: Change[]; advice: Repair[]; cascade: Cascade | null };
type Exchange = { target: number[]; response: number[] };
type CascadeGroup = Exchange &
  Record<"free" | "responded" | "chosen", [string, string]> & { step: number | null; candidates: number };
type Cascade = {
  order: string | null;
  part: string | null;
  caps: Partial<Kpis>;
  targets: Partial<Kpis>;
  bound: Kpi[];
  free: Kpis;
  chosen: Kpis;
  kpis: Kpi[];
  iterations: (Exchange & { number: number })[];
  systems: (Exchange & { id: string; groups: CascadeGroup[] })[];
  omitted: number;
};
type Breach = { kpi: Kpi; kind: "cap" | "target"; limit: number; total: number };
type Candidate = {
  vertex: string;
  service: string;
  status: Vertex["status"];
  kpis: Kpis;
  queue_s: number | null;
  score: number | null;
  chosen: boolean;
  obstacle: "offline" | "reserved" | "full" | null;
  breaks: Breach[] | null;
};
type StepChoice = {
  route: string[];
  state: "open" | "past" | "unplanned";
  blocked: string | null;
  bound: Kpi[];
  clear_gain: number;
  candidates: Candidate[];
};

type Terms = { id: string; product: string; quantity: number; due: string | null; urgent: boolean };
type Order = Terms & {
  state: string;
  done: number;
  reason: string | null;
  forecast: string | null;
  forecast_by: "plan" | "capacity" | null;
  late: boolean | null;
  limited_by: string | null;
};
type Product = { id: string; route: string[] };
type Sighting = { time: string; reader: string; place: string; tag: string; present: boolean };
type Part = {
  id: string;
  order: string;
  steps_done: number;
  place: string;
  state: string;
  vehicle: string | null;
  blocked: string | null;
  releasable: boolean;
  tag: string | null;
};
type Import = { rows: { row: number; order: Terms | null; outcome: string; error: string | null }[]; placed: number };

type Goal = { weights: Kpis; caps: Record<Kpi, number | null>; overridden: boolean };
type Outcome = { kpis: Kpis | null; end: string | null; blocked_parts: number; late_orders: number };
type GoalPreview = {
  before: Outcome;
  after: Outcome;
  moved: number;
  products: { id: string; before: Kpis | null; after: Kpis | null }[];
};
type Harm = { vertex: string; operations: number; delay_s: number; blocked_parts: number; late_orders: number };
type Criticality = { machines: Harm[]; considered: number; total: number };
type Span = { start: string | null; end: string | null };
type Moment = Span & { at: string; graph: Graph; plan: Plan; parts: Part[]; orders: Order[] };
type RigDevice = { id: string; kind: string; parent: string | null; plugged: boolean; failed: boolean; busy: boolean };
type Rig = { speed: number; devices: RigDevice[]; twin_cut: boolean };

type Haul = Record<"carrier" | "source" | "target", string> & Record<"km" | "time_s" | "cost" | "safety", number>;
type Bid = Record<"provider" | "place", string> &
  Record<"wait_s" | "work_s" | "cost" | "pass_rate" | "reputation", number>;
type Totals = Record<"time_s" | "cost" | "reliability" | "penalty", number>;
type Standing = { bid: Bid; has_won: boolean; totals: Totals | null; score: number | null; why: string };
type Choice = { totals: Totals; best: Totals; worst: Totals; score: number; is_exact: boolean };
type Round = {
  at: string;
  first: number;
  standings: Standing[][];
  bids: number[];
  choice: Choice | null;
  refusal: { constraint: string; text: string } | null;
};
type Award = {
  id: string;
  step: number;
  bid: Bid;
  haul: Haul | null;
  quantity: number;
  state: "awarded" | "accepted" | "running" | "done" | "revoked" | "stopped";
  made: number;
};
type TenderTerms = Record<"least_reliability" | "least_reputation" | "penalty_per_hour", number> & {
  budget: number | null;
  weights: Record<"time" | "cost" | "reliability", number>;
};
type Tender = {
  id: string;
  owner: string | null;
  request: { tasks: { process: string }[]; quantity: number; origin: string | null; terms: TenderTerms };
  placed: string;
  place: string | null;
  shipped: number | null;
  state: string;
  rounds: Round[];
  jobs: Award[];
  delivery: Haul | null;
  trip: { haul: Haul; left: string } | null;
  hauled: Haul[];
  log: { at: string; text: string }[];
};
type Need = { first: number; last: number; processes: string[]; parts: number; is_ready: boolean };
type Lot = { id: string; first: number; last: number; parts: string[]; state: string; tender: Tender | null };
type OrderTenders = { market: string | null; is_connected: boolean; needs: Need[]; lots: Lot[] };
type MarketOrder = Pick<Tender, "id" | "owner" | "state" | "placed"> & { processes: string[]; quantity: number };
type Offer = Record<"price" | "price_per_hour" | "pass_rate" | "machines" | "load_s", number>;
type Provider = { id: string; place: string; is_online: boolean; reputation: number; offers: Record<string, Offer> };
type Carrier = Record<"price" | "speed_km_h" | "safety" | "reputation" | "places", number> & {
  id: string;
  arrival: string;
};

// What the page is drawn from.

type Attribute = string | number | boolean | null | undefined | ((event: never) => unknown);
type Attributes = Record<string, Attribute>;
type Shape = { selector: string; attributes: Attributes; children: Content[] };
type Content = Shape | string | number | false | null | undefined | Content[];
/** An event, with the element that listens to it. */
type On<Target, Kind = Event> = Kind & { currentTarget: Target };
type DataNetwork = {
  nodes: { id: string; kind: "machine" | "switch" | "gateway" }[];
  links: { a: string; b: string; mbit_s: number; up: boolean; load: number }[];
};
