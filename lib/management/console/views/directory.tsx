import type { ComponentChildren, VNode } from 'preact'
import { isRemoteError } from '../../../client/errors.js'
import { type DialogProps, useChanges, type Write } from '../parts/changes.js'
import type { IconName } from '../parts/icon.js'
import { Action, Card, NewButton, Page } from '../parts/page.js'
import { Empty } from '../parts/states.js'
import { List } from '../parts/table.js'
import { type FetchPage, usePages } from '../state/pages.js'
import type { Option, Question } from '../state/prompts.js'
import { capitalized } from '../wording.js'

/** Sends a write only if the item is still as the list shows it. */
export const ifUnchanged = (
  etag: string,
  write: (options: { headers: Record<string, string> }) => Promise<unknown>,
): Promise<unknown> =>
  write({ headers: { 'If-Match': etag } }).catch((error: unknown) => {
    if (!isRemoteError(error, 'stale-edit')) throw error
    throw new Error('Someone else has just changed it. Look at it again first.', { cause: error })
  })

interface DirectoryProps<Item> {
  noun: 'tenant' | 'edition'
  icon: IconName
  lead: string
  fetchPage: FetchPage<Item>
  columns: Readonly<Record<string, (item: Item) => ComponentChildren>>
  linksFor?(item: Item): ComponentChildren
  /** Whether it cannot be deleted. */
  isFixed?(item: Item): boolean
  removalOf(item: Item): Question<Option & Write>
  /** `id` is undefined for a new one. */
  Dialog(props: DialogProps & { id: string | undefined }): VNode
}

/** Tenants and editions are listed, created, edited and deleted alike. */
export const Directory = <Item extends { id: string }>(props: DirectoryProps<Item>): VNode => {
  const { noun, icon, lead, columns, Dialog } = props
  const pages = usePages(props.fetchPage, 50)
  const changes = useChanges(pages.reload, `The ${noun} was not deleted`)
  const [title, search] = [`${capitalized(noun)}s`, `Search ${noun}s`]
  const edit = (id?: string): void => changes.open((dialog) => <Dialog id={id} {...dialog} />)
  return (
    <Page title={title} lead={lead} actions={<NewButton onClick={() => edit()}>{`New ${noun}`}</NewButton>}>
      <Card>
        <List
          {...{ label: title, search, pages, changes, columns }}
          empty={<Empty icon={icon} title={`No ${noun}s yet`} />}
          keyOf={({ id }) => id}
          actions={(item) => (
            <>
              {props.linksFor?.(item)}
              <Action of={item.id} onClick={() => edit(item.id)}>
                Edit
              </Action>
              {!props.isFixed?.(item) && (
                <Action bad of={item.id} onClick={() => changes.ask(props.removalOf(item))}>
                  Delete
                </Action>
              )}
            </>
          )}
        />
      </Card>
    </Page>
  )
}
