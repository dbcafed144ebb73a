import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { isRemoteError } from '../../../client/errors.js'
import { Icon, type IconName } from '../parts/icon.js'
import { Paged, Search } from '../parts/lists.js'
import { Headings, Page, Table } from '../parts/page.js'
import { Empty, Failure, Notice } from '../parts/states.js'
import { useAction } from '../state/loading.js'
import { type FetchPage, usePages } from '../state/pages.js'
import { announce, choose, type Option, type Question } from '../state/prompts.js'
import { capitalized } from '../wording.js'

export interface DialogProps {
  id: string | undefined
  onSaved(): void
  onClose(): void
}

export interface Removal extends Option {
  /** What is announced afterwards. */
  readonly told: string
  run(options: { headers: Record<string, string> }): Promise<void>
}

interface DirectoryProps<Item> {
  noun: 'tenant' | 'edition'
  icon: IconName
  lead: string
  fetchPage: FetchPage<Item>
  /** Each column's heading and cell. The first names the row. */
  columns: readonly (readonly [heading: string, cell: (item: Item) => ComponentChildren])[]
  linksFor?(item: Item): ComponentChildren
  /** Whether it cannot be deleted. */
  isFixed?(item: Item): boolean
  removalOf(item: Item): Question<Removal>
  dialog(props: DialogProps): VNode
}

/** Tenants and editions are listed, created, edited and deleted alike. */
export const Directory = <Item extends { id: string; etag: string }>(props: DirectoryProps<Item>): VNode => {
  const { noun, icon, lead, columns } = props
  const pages = usePages(props.fetchPage, 50)
  const [editing, setEditing] = useState<{ id: string | undefined }>()
  const deletion = useAction()
  const title = `${capitalized(noun)}s`

  const remove = async (item: Item): Promise<void> => {
    const removal = await choose(props.removalOf(item))
    if (removal === undefined) return
    await deletion.run(async () => {
      try {
        await removal.run({ headers: { 'If-Match': item.etag } })
        announce(removal.told)
      } catch (error) {
        scrollTo(0, 0)
        if (!isRemoteError(error, 'stale-edit')) throw error
        throw new Error('Someone else has just changed it. Look at it again first.', { cause: error })
      } finally {
        pages.reload()
      }
    })
  }

  const create = (
    <button class="primary" onClick={() => setEditing({ id: undefined })}>
      <Icon name="plus" /> New {noun}
    </button>
  )
  return (
    <Page title={title} lead={lead} actions={create}>
      <div class="card">
        <div class="toolbar">
          <Search label={`Search ${noun}s`} value={pages.search} onInput={pages.setSearch} />
        </div>
        {deletion.busy && <Notice tone="warn" title={`Deleting the ${noun}…`} />}
        <Failure title={`The ${noun} was not deleted`} error={deletion.error} />
        <Paged pages={pages} empty={<Empty icon={icon} title={`No ${noun}s yet`} />}>
          {(items) => (
            <Table label={title} class="records">
              <Headings of={columns.map(([heading]) => heading)} actions />
              <tbody>
                {items.map((item) => (
                  <tr key={item.id}>
                    {columns.map(([, cell], at) =>
                      at === 0 ? <th scope="row">{cell(item)}</th> : <td>{cell(item)}</td>,
                    )}
                    <td class="actions">
                      {props.linksFor?.(item)}
                      <button class="link" aria-label={`Edit ${item.id}`} onClick={() => setEditing(item)}>
                        Edit
                      </button>
                      {!props.isFixed?.(item) && (
                        <button class="link bad" aria-label={`Delete ${item.id}`} onClick={() => void remove(item)}>
                          Delete
                        </button>
                      )}
                    </td>
                  </tr>
                ))}
              </tbody>
            </Table>
          )}
        </Paged>
      </div>
      {editing && props.dialog({ id: editing.id, onSaved: pages.reload, onClose: () => setEditing(undefined) })}
    </Page>
  )
}
