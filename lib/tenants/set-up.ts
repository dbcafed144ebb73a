import type { LocalizedText } from '../core/text.js'
import type { StoreBackend } from '../store/store.js'

/** What a directory was made with, for the parts that are given only the directory. */
export interface DirectorySetUp {
  readonly backend: StoreBackend
  /** Milliseconds since 1970. */
  readonly now: () => number
  /** The editions in code, by id. */
  readonly editions: ReadonlyMap<string, { readonly id: string; readonly displayName?: LocalizedText }>
  /** The option `addOns`, which only a tenant directory has. */
  readonly addOns: ReadonlyMap<string, object>
}

interface Directory {
  readonly find: object
  readonly list?: object
}

const setUps = new WeakMap<object, DirectorySetUp & Pick<Directory, 'list'>>()

export const rememberSetUp = <Made extends Directory>(directory: Made, setUp: DirectorySetUp): Made => {
  setUps.set(directory.find, { ...setUp, list: directory.list })
  return directory
}

/** `undefined` for a directory whose `find` or `list` is an application's own. */
export const setUpOf = (directory: Directory): DirectorySetUp | undefined => {
  const setUp = setUps.get(directory.find)
  return setUp?.list === directory.list ? setUp : undefined
}
