/** Where the project is. That counts only for a result which may show it. */
import { isAbsolute } from "../../../deps.ts";
import { indexOfBytes } from "../../base/bytes.ts";
import { digest } from "../../base/hash.ts";
import type { ProjectRoot } from "../../key/project_path.ts";
import { ALL_VARIABLES } from "../../modules/globals.ts";
import { variableKeys, variableValues } from "../environment.ts";
import type { Dependencies, DependencyKind, Present } from "../kind.ts";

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
