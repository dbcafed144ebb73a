import type { BlobContainer } from '../blobs/containers.js'
import type { BlobHandle, BlobStore } from '../blobs/store.js'
import type { Context } from '../core/context.js'
import { checkPart } from '../core/options.js'
import { type Contextual, lift } from './tasks.js'

/** `list` is left out: its failures come while it is iterated, where no `Either` could hold them. */
type Method = Exclude<keyof BlobHandle, 'list'>

export type LiftedBlobs = {
  readonly [Name in Method]: (
    ...args: Parameters<BlobHandle[Name]>
  ) => Contextual<Awaited<ReturnType<BlobHandle[Name]>>>
}

/**
 * One container's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftBlobs(blobs, 'invoices').getBytes('1.pdf')(context)()
 */
export const liftBlobs = (blobs: BlobStore, container?: BlobContainer | string): LiftedBlobs => {
  checkPart(blobs, ['container'], 'liftBlobs needs the result of createBlobStore')
  const lifted = <Name extends Method>(name: Name): LiftedBlobs[Name] =>
    lift((context: Context, ...args: unknown[]) => {
      const handle = blobs.container(context, container)
      return Reflect.apply(handle[name], handle, args) as Promise<never>
    })

  return Object.freeze<LiftedBlobs>({
    save: lifted('save'),
    get: lifted('get'),
    getOrNull: lifted('getOrNull'),
    getBytes: lifted('getBytes'),
    getBytesOrNull: lifted('getBytesOrNull'),
    open: lifted('open'),
    stat: lifted('stat'),
    exists: lifted('exists'),
    delete: lifted('delete'),
    downloadLink: lifted('downloadLink'),
    uploadLink: lifted('uploadLink'),
  })
}
