/** What a call is whatever its arguments: which function, kept where and in which format. */
import { projectOf } from "../dependencies/project.ts";
import type { Codec } from "../format/codec.ts";
import type { Callable } from "../key/key_writer.ts";
import type { ProjectRoot } from "../key/project_path.ts";
import type { Custom } from "../value/custom.ts";
import { isPrimitive } from "../value/properties.ts";
import type { Request } from "./call.ts";
import { codecOf } from "./codecs.ts";
import { customOfCall } from "./custom.ts";
import { identify, type Identity } from "./identity.ts";
import type { Location } from "./location.ts";
import type { Settings } from "./options.ts";

export interface Subject {
  settings: Settings;
  location: Location;
  custom: Custom;
  codec: Codec;
  identity: Identity;
  project?: ProjectRoot;
}

/** For the whole process: each function's latest subject that the next call can use again. */
const reusable = new WeakMap<Callable, Subject>();

export function subjectOf(request: Request, { canWait }: { canWait: boolean }): Subject {
  const { fn, settings } = request;
  const location = request.locate(settings);
  const mayShare = addsNoCode(request);
  const known = mayShare ? reusable.get(fn) : undefined;
  const isSame = known?.settings === settings && known.location === location;
  if (isSame && known.identity.source!.fingerprinter.isCurrent) return known;

  const custom = customOfCall(request, location.folder);
  const identity = identify(request, location.folder, { canWait, custom });
  const file = identity.source?.fingerprinter.codes[0].file;
  const project = file ? projectOf(file) : undefined;
  const subject = { settings, location, custom, codec: codecOf(settings.format), identity, project };
  if (mayShare && identity.source?.fingerprinter.isFixed) reusable.set(fn, subject);
  return subject;
}

/** An identity takes in the functions that a key holds, and then belongs to that one call. */
function addsNoCode({ args, self, settings: { key, captures, types } }: Request): boolean {
  return self === undefined && !key && !captures && !types && args.every(isPrimitive);
}
