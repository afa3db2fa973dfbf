/** Works out once what a function and its settings fix, and keeps that for its later calls. */
import { Place } from "../../dependencies/place.ts";
import type { Codec } from "../../format/codec.ts";
import { type CodeFacts, UNKNOWN_CODE } from "../../key/identities.ts";
import type { Callable, FunctionNamer } from "../../key/key_writer.ts";
import type { ProjectRoot } from "../../key/project_path.ts";
import type { Custom } from "../../value/custom.ts";
import type { CallRequest, Identity } from "../call.ts";
import { codecOf, customOfCall } from "../codecs.ts";
import type { Location } from "../location.ts";
import type { Settings } from "../options.ts";
import { identify } from "./identity.ts";

/** What a call is whatever its arguments: which function, kept where and in which format. */
export interface Plan {
  settings: Settings;
  location: Location;
  custom: Custom;
  codec: Codec;
  identity: Identity;
  project?: ProjectRoot;
  place?: Place;
}

/** For the whole process: each function's latest plan that the next call can use again. */
const reusable = new WeakMap<Callable, Plan>();

function newPlan(request: CallRequest, location: Location, { canWait }: { canWait: boolean }): Plan {
  const { settings } = request;
  const custom = customOfCall(request, location.folder);
  const identity = identify(request, location.folder, { canWait, custom });
  const { source } = identity;
  const place = source && new Place(source.notes, source.folder, source.fingerprinter.codes[0].file);
  return { settings, location, custom, codec: codecOf(settings.format), identity, project: place?.project, place };
}

/** Options that are written inline are a new object at each call. These are the ones that `newPlan` reads. */
function planAlike(a: Settings, b: Settings): boolean {
  return a === b ||
    (a.name === b.name && a.format === b.format && a.classes === b.classes && a.dryRun === b.dryRun &&
      a.onDependencyChange === b.onDependencyChange && a.version === b.version &&
      (a.uid === undefined) === (b.uid === undefined) && (a.files === undefined) === (b.files === undefined));
}

function servesOthers({ identity }: Plan): boolean {
  const code = identity.source?.fingerprinter;
  return !code || (code.codes.length === 1 && code.isSourceOnly && code.isCurrent);
}

/**
 * The plan of one call, while its key is written. An identity takes in the code that a key holds, and then belongs to
 * that call alone. So at the first sign of code, a plan that is shared gives way to a new one.
 */
export class Planner implements CodeFacts {
  plan: Plan;
  #isShared: boolean;
  #mayShare: boolean;

  constructor(private readonly request: CallRequest, private readonly means: { canWait: boolean }) {
    const { fn, self, settings } = request;
    const location = request.locate(settings);
    this.#mayShare = self === undefined && !settings.key && !settings.captures && !settings.types;
    const known = this.#mayShare ? reusable.get(fn) : undefined;
    this.#isShared = known?.location === location && planAlike(known.settings, settings) &&
      servesOthers(known);
    this.plan = this.#isShared ? known! : newPlan(request, location, means);
  }

  /** Gives an identity that no other call has or will get. */
  own(): Identity {
    if (this.#isShared) this.plan = newPlan(this.request, this.plan.location, this.means);
    this.#isShared = false;
    this.#mayShare = false;
    return this.plan.identity;
  }

  readonly nameArgument: FunctionNamer = (fn, blame, holders) => this.own().nameArgument(fn, blame, holders);

  isOwn(fn: object): boolean {
    return this.#code.isOwn(fn);
  }

  get readsLogLevel(): boolean {
    return this.#code.readsLogLevel;
  }

  get #code(): CodeFacts {
    return this.own().source?.fingerprinter ?? UNKNOWN_CODE;
  }

  /** The last step, once the key is written. */
  keep(): void {
    if (this.#isShared || !this.#mayShare || !servesOthers(this.plan)) return;
    this.plan.identity.source?.fingerprinter.forgetRequest();
    reusable.set(this.request.fn, this.plan);
  }
}
