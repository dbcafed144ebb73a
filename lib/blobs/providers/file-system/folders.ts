import { lstat, mkdir, open, readdir, realpath, rmdir } from 'node:fs/promises'
import { dirname, join, sep } from 'node:path'

/** The root, ready for use. */
export interface Disk {
  /** With no symbolic link in it. */
  readonly root: string
  readonly fsync: boolean
}

export const hasCode = (error: unknown, ...codes: readonly string[]): boolean =>
  codes.includes((error as NodeJS.ErrnoException | undefined)?.code ?? '')

/** Resolves to `undefined` if the call fails with one of `codes`. */
export const unless = <A>(codes: readonly string[], call: Promise<A>): Promise<A | undefined> =>
  call.catch((error: unknown) => {
    if (hasCode(error, ...codes)) return undefined
    throw error
  })

/** Whether the call went through. It may fail only with one of `codes`. */
export const succeeds = async (codes: readonly string[], call: Promise<unknown>): Promise<boolean> => {
  const done = call.then(() => true)
  return (await unless(codes, done)) ?? false
}

/** The ways in which a path can lead to nothing. A refusal or a fault of the disk is not among them. */
export const absent: readonly string[] = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG']

/** Whether the path is a folder, and is reached through no symbolic link. */
export const isDirect = async (disk: Disk, folder: string): Promise<boolean> => {
  const real = await unless(absent, realpath(folder + sep))
  // A volume that is no longer there is an outage, and not a store without blobs.
  if (real === undefined) await lstat(disk.root)
  return real === folder
}

/** Makes changes to a folder's entries durable. Windows and some network disks have no such call. */
export const syncFolder = async (disk: Disk, folder: string): Promise<void> => {
  if (!disk.fsync || process.platform === 'win32') return
  const handle = await open(folder, 'r')
  await unless(['EINVAL', 'ENOTSUP'], handle.sync()).finally(() => handle.close())
}

/** Makes a folder below the root, one level at a time. It resolves to false if a file or a link is in the way. */
export const makeFolder = async (disk: Disk, folder: string): Promise<boolean> => {
  if (folder === disk.root || (await isDirect(disk, folder))) return true
  if (!(await makeFolder(disk, dirname(folder)))) return false
  await unless(['EEXIST'], mkdir(folder))
  await syncFolder(disk, dirname(folder))
  return (await lstat(folder)).isDirectory()
}

const removeIfEmpty = (folder: string): Promise<boolean> =>
  rmdir(folder).then(
    () => true,
    () => false,
  )

/** Removes a folder and those above it while they are empty, so that their names are free for blobs. */
export const pruneUpwards = async (disk: Disk, folder: string): Promise<void> => {
  if (folder !== disk.root && (await removeIfEmpty(folder))) await pruneUpwards(disk, dirname(folder))
}

/** Removes a tree that holds nothing but folders, as a crash can leave, and resolves to whether it is gone. */
export const pruneTree = async (folder: string): Promise<boolean> => {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (!entry.isDirectory() || !(await pruneTree(join(folder, entry.name)))) return false
  }
  return removeIfEmpty(folder)
}

/** Removes a folder that has no file in or below it, and then the empty ones above it. */
export const pruneFolder = async (disk: Disk, folder: string): Promise<void> => {
  if (await isDirect(disk, folder)) await unless(absent, pruneTree(folder))
  if (await isDirect(disk, dirname(folder))) await pruneUpwards(disk, dirname(folder))
}

export const ownFolder = (disk: Disk, ...path: readonly string[]): string => join(disk.root, '.tenantry', ...path)

export const makeOwnFolder = async (disk: Disk, folder: string): Promise<void> => {
  if (!(await makeFolder(disk, folder))) throw new Error(`a file or a link is in the way of ${folder}. Remove it.`)
}

/** Runs a step again when a delete has pruned the empty folder that the step had just made. */
export const despitePruning = async <A>(step: () => Promise<A>, tries = 50): Promise<A> => {
  try {
    return await step()
  } catch (error) {
    if (tries <= 1 || !hasCode(error, 'ENOENT')) throw error
    return despitePruning(step, tries - 1)
  }
}
