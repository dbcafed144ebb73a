import { lstat, mkdir, realpath } from 'node:fs/promises'
import { checkDefinition } from '../../../core/options.js'
import { absent, type Disk, makeOwnFolder, ownFolder, succeeds, unless } from './folders.js'
import { type Spelling, spellingOf } from './paths.js'

const readOnly = ['EROFS', 'EACCES', 'EPERM']

const exists = (path: string): Promise<boolean> => succeeds(absent, lstat(path))

/**
 * Opens the root, and settles how names are spelt in it. An empty folder records the spelling, so that it stays the
 * same when the root is copied to another kind of disk.
 */
export const openRoot = async (path: string, fsync: boolean, wanted: boolean | undefined): Promise<Disk & Spelling> => {
  await mkdir(path, { recursive: true })
  const disk = { root: await realpath(path), fsync }
  await unless(readOnly, makeOwnFolder(disk, ownFolder(disk, 'saving')))
  const caseBlind = process.platform === 'win32' || (await exists(ownFolder(disk, 'SAVING')))
  const marker = (portable: boolean): string => ownFolder(disk, portable ? 'portable-names' : 'plain-names')
  const portable = wanted ?? ((await exists(marker(true))) || caseBlind)
  const remedy = 'To change the spelling, copy the blobs to a new folder with fallbackBlobs.'
  checkDefinition(
    portable || !caseBlind,
    `fileSystemBlobs: the disk of ${path} ignores letter case, so portableNames cannot be false.`,
  )
  checkDefinition(
    !(await exists(marker(!portable))),
    `fileSystemBlobs: ${path} was written with portableNames: ${!portable}, but here it is ${portable}. ${remedy}`,
  )
  await unless(readOnly, makeOwnFolder(disk, marker(portable)))
  return { ...disk, ...spellingOf(portable) }
}
