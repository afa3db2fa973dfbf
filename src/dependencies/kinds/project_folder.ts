/** Where the project and its modules are. That counts only for a result which may show it. */
import { isAbsolute, relative, SEPARATOR } from "../../../deps.ts";
import { indexOfBytes } from "../../base/bytes.ts";
import { unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import type { ProjectRoot } from "../../key/project_path.ts";
import { ALL_VARIABLES } from "../../modules/globals.ts";
import { variableKeys, variableValues } from "../environment.ts";
import { type Dependencies, type DependencyKind, hasSameCode, type Present } from "../kind.ts";

const idOf = (root: ProjectRoot | undefined) => digest(root?.path ?? "");

export const projectFolder: DependencyKind = {
  findChange({ dependencies }, { place }) {
    if (dependencies.project === undefined || dependencies.project === idOf(place.project)) return;
    return { reason: "file", detail: () => "its result may depend on where the project is, which has changed" };
  },
  startRecording({ place }) {
    let isTied = false;
    return {
      merge({ dependencies }) {
        isTied ||= dependencies.project !== undefined;
      },
      finish: () => isTied ? { project: idOf(place.project) } : {},
    };
  },
  versionOf: ({ project }) => project,
};

/** Two modules with the same text have one fingerprint, and may still differ by what they make of their paths. */
export const modulePlaces: DependencyKind = {
  findChange({ dependencies }, present) {
    if (!dependencies.places || !hasSameCode(dependencies, present)) return;
    const other = placesOf(present).find((name) => !dependencies.places!.includes(name));
    if (other !== undefined) return { reason: "code", detail: () => `${other} reads its own path, which has changed` };
  },
  startRecording: (present) => ({ finish: () => ({ places: unlessEmpty(placesOf(present)) }) }),
  versionOf: ({ places, version }) => version === undefined ? places : undefined,
};

function placesOf({ codes, place: { project } }: Present): string[] {
  const paths = project ? codes.flatMap(({ places }) => places) : [];
  return paths.map((path) => relative(project!.path, path).replaceAll(SEPARATOR, "/"));
}

/** What a run made. */
interface Made {
  dependencies: Dependencies;
  /** What `projectSearch` says of its result. */
  showsProject: boolean;
  /** Its key has paths inside the project, which a clone's call would match. */
  wasGivenPaths: boolean;
}

export function withPlaceOfProject(present: Present, made: Made): Dependencies {
  const { dependencies, showsProject, wasGivenPaths } = made;
  const root = present.place.project;
  const isTied = root && (showsProject || namesRoot(present, root) || (wasGivenPaths && leavesTraces(dependencies)));
  return isTied ? { ...dependencies, project: idOf(root) } : dependencies;
}

/** A path that the code or a variable spells out does not move along, though its file is recorded as if it did. */
function namesRoot({ codes }: Present, root: ProjectRoot): boolean {
  const literals = codes.flatMap(({ paths }) => paths.filter(({ inModuleFolder }) => !inModuleFolder));
  const values = variableKeys(codes).filter((key) => key !== ALL_VARIABLES).flatMap(variableValues);
  return [...literals.map(({ name }) => name), ...values].some((text) => text?.includes(root.path));
}

/** From a path in the project, the function may have gone to one outside, or have written it into a file. */
function leavesTraces({ files = [], answers = [], outputs = [] }: Dependencies): boolean {
  return outputs.length > 0 || [...files, ...answers].some(([name]) => isAbsolute(name));
}

/** A test for encoded values that may show where the project is. */
export function projectSearch(
  { place: { project } }: Present,
  { wasGivenPaths }: Pick<Made, "wasGivenPaths">,
): (body: Uint8Array[]) => boolean {
  if (!project) return () => false;
  // The folder's name is in most of what can be made from the path.
  const texts = wasGivenPaths ? project.spellings.ofName : project.spellings.ofPath;
  return (body) => texts.some((text) => body.some((bytes) => indexOfBytes(bytes, text) !== -1));
}
