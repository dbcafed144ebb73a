import type { BigIntStats } from 'node:fs'
import { link, lstat, rename, unlink } from 'node:fs/promises'
import { dirname } from 'node:path'
import { tenantryError } from '../../../core/errors.js'
import { typeByName } from '../../content-types.js'
import type { ProviderSaveOptions } from '../../provider.js'
import {
  absent,
  despitePruning,
  type Disk,
  hasCode,
  isDirect,
  makeFolder,
  pruneTree,
  pruneUpwards,
  succeeds,
  syncFolder,
  unless,
} from './folders.js'
import { obsoleteSidecars, removeSidecars, sidecarPath, sidecarsOf, writeSidecar } from './sidecars.js'
import { writeTempFile } from './temp-files.js'

/** A key, and the path of its file. */
export interface BlobFile {
  readonly key: string
  readonly path: string
}

/** The message has no path in it, since callers see it. */
export const cannotHold = (cause: string): Error =>
  tenantryError('invalid-blob-name', `A disk cannot hold this blob name: ${cause}. Choose another name.`)

const entryAt = (path: string): Promise<BigIntStats | undefined> => unless(absent, lstat(path, { bigint: true }))

/** The ordinary file at a path that has no symbolic link in it. */
export const fileAt = async (disk: Disk, path: string): Promise<BigIntStats | undefined> => {
  const entry = (await isDirect(disk, dirname(path))) ? await entryAt(path) : undefined
  return entry?.isFile() ? entry : undefined
}

/** Moves a temporary file into place, and resolves to the sidecars that are now obsolete, or nothing if it came late. */
const publish = async (disk: Disk, target: BlobFile, temp: string, overwrite: boolean, sidecars: readonly string[]) => {
  if (!(await makeFolder(disk, dirname(target.path))))
    throw cannotHold('a blob or a link has the name of one of its folders')
  const old = await entryAt(target.path)
  if (old !== undefined && !old.isFile() && !(old.isDirectory() && (await pruneTree(target.path)))) {
    throw cannotHold(old.isDirectory() ? 'it is the folder of other blobs' : 'a link or a device has it')
  }
  const obsolete = await obsoleteSidecars(sidecars, old?.isFile() ? old : undefined)
  if (overwrite) return rename(temp, target.path).then(() => obsolete)
  // Unlike a rename, a link fails when its target exists.
  return (await succeeds(['EEXIST'], link(temp, target.path))) ? obsolete : undefined
}

export const saveFile = async (
  disk: Disk,
  target: BlobFile,
  temp: string,
  content: AsyncIterable<Uint8Array>,
  { contentType, overwrite }: ProviderSaveOptions,
): Promise<boolean> => {
  if (!overwrite && (await fileAt(disk, target.path))) return false
  let sidecar: string | undefined
  let obsolete: readonly string[] | undefined
  try {
    const [file, sidecars] = [await writeTempFile(disk, temp, content), await sidecarsOf(disk, target.key)]
    if (sidecars.length > 0 || contentType !== typeByName(target.key)) {
      sidecar = sidecarPath(disk, target.key, file)
      await writeSidecar(disk, sidecar, contentType)
    }
    obsolete = await despitePruning(() => publish(disk, target, temp, overwrite, sidecars))
  } catch (error) {
    if (hasCode(error, 'EISDIR', 'ENOTDIR')) throw cannotHold('a blob and a folder would have one name')
    throw hasCode(error, 'ENAMETOOLONG', 'EILSEQ')
      ? cannotHold('it is too long, or has a letter that the disk refuses')
      : error
  } finally {
    if (!overwrite || obsolete === undefined) await unlink(temp).catch(() => {})
    if (obsolete === undefined && sidecar !== undefined) await removeSidecars([sidecar])
  }
  if (obsolete === undefined) return false
  // A delete may already have taken the blob and its folder away.
  await unless(absent, syncFolder(disk, dirname(target.path)))
  await removeSidecars(obsolete)
  return true
}

export const deleteFile = async (disk: Disk, { key, path }: BlobFile): Promise<boolean> => {
  const file = await fileAt(disk, path)
  if (file === undefined) return false
  const obsolete = await obsoleteSidecars(await sidecarsOf(disk, key), file)
  if (!(await succeeds(absent, unlink(path)))) return false
  await unless(absent, syncFolder(disk, dirname(path)))
  await Promise.all([removeSidecars(obsolete), pruneUpwards(disk, dirname(path))])
  return true
}
