import {
  type FieldNode,
  type FragmentDefinitionNode,
  Kind,
  type OperationDefinitionNode,
  type SelectionNode
} from 'graphql'

type Selecting = OperationDefinitionNode | FragmentDefinitionNode | SelectionNode

/** Keeps one copy of each node, so that a node is the same object wherever `info` leads to it. */
const copies = new WeakMap<Selecting, Selecting>()

/** A node with no `@defer` on it or below it. That is the node itself if it has none. */
function withoutDefer<T extends Selecting> (node: T): T {
  let copy = copies.get(node)
  if (copy !== undefined) return copy as T
  copy = node
  if (node.directives?.some(({ name }) => name.value === 'defer')) {
    copy = { ...copy, directives: node.directives.filter(({ name }) => name.value !== 'defer') }
  }
  if (copy.kind !== Kind.FRAGMENT_SPREAD && copy.selectionSet !== undefined) {
    const { selectionSet } = copy
    const selections = selectionSet.selections.map(withoutDefer)
    const changed = selections.some((selection, index) => selection !== selectionSet.selections[index])
    if (changed) copy = { ...copy, selectionSet: { ...selectionSet, selections } }
  }
  copies.set(node, copy)
  return copy as T
}

/**
 * An operation's syntax tree as `info` shows it to resolvers.
 *
 * With `hidesDefer` it has no `@defer`. `wrapSchema`, `stitchSchemas` and `delegateToSchema` build their request to a
 * subschema from `info`, and leave deferred fragments out of it, so that those fields would come out null. Shown no
 * `@defer`, they fetch every field, and our executor still sends the deferred ones in a later part.
 */
export class ShownDocument {
  readonly operation: OperationDefinitionNode
  readonly #fragments: readonly FragmentDefinitionNode[]
  readonly #hidesDefer: boolean

  constructor (operation: OperationDefinitionNode, fragments: FragmentDefinitionNode[], hidesDefer: boolean) {
    this.operation = hidesDefer ? withoutDefer(operation) : operation
    this.#fragments = hidesDefer ? fragments.map(withoutDefer) : fragments
    this.#hidesDefer = hidesDefer
  }

  fieldNodes (nodes: readonly FieldNode[]): readonly FieldNode[] {
    return this.#hidesDefer ? nodes.map(withoutDefer) : nodes
  }

  /** The fragments by name, in a new object on each call. */
  fragments (): Record<string, FragmentDefinitionNode> {
    const byName: Record<string, FragmentDefinitionNode> = Object.create(null)
    for (const fragment of this.#fragments) byName[fragment.name.value] = fragment
    return byName
  }
}
