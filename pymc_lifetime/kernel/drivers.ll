; Loops around a compiled kernel. The same for every model, so they are compiled once.

; The kernel at `count` points of `size` numbers each.
define void @batch(ptr %kernel, ptr %environment, i64 %count, i64 %size,
                   ptr %points, ptr %gradients, ptr %values) {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %offset = mul i64 %i, %size
  %point = getelementptr double, ptr %points, i64 %offset
  %gradient = getelementptr double, ptr %gradients, i64 %offset
  %value = call double %kernel(ptr %point, ptr %gradient, ptr %environment)
  %slot = getelementptr double, ptr %values, i64 %i
  store double %value, ptr %slot
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  ret void
}

; The kernel `count` times without a gradient, on the lines of two tables: its inputs and its environments.
define void @each(ptr %kernel, i64 %count, ptr %inputs, i64 %size, ptr %environments, i64 %length) {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %z.offset = mul i64 %i, %size
  %z = getelementptr double, ptr %inputs, i64 %z.offset
  %offset = mul i64 %i, %length
  %environment = getelementptr ptr, ptr %environments, i64 %offset
  call double %kernel(ptr %z, ptr null, ptr %environment)
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %done
done:
  ret void
}

; out = start + x matrix, for the leading `count` numbers; the others are copied. The matrix's rows are
; padded to whole vectors of 8, as is `start`. `out` has room for that padding.
define internal void @affine(i64 %size, i64 %count, ptr %matrix, ptr %start, ptr %x, ptr %out) {
entry:
  %over = add i64 %count, 7
  %width = and i64 %over, -8
  %head = mul i64 %width, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %out, ptr %start, i64 %head, i1 false)
  br label %row
row:
  %i = phi i64 [0, %entry], [%i.next, %row.end]
  %x.slot = getelementptr double, ptr %x, i64 %i
  %number = load double, ptr %x.slot
  %first = insertelement <8 x double> poison, double %number, i32 0
  %factor = shufflevector <8 x double> %first, <8 x double> poison, <8 x i32> zeroinitializer
  %offset = mul i64 %i, %width
  %entries = getelementptr double, ptr %matrix, i64 %offset
  br label %column
column:
  %j = phi i64 [0, %row], [%j.next, %column]
  %a.slot = getelementptr double, ptr %entries, i64 %j
  %out.slot = getelementptr double, ptr %out, i64 %j
  %a = load <8 x double>, ptr %a.slot, align 8
  %sum = load <8 x double>, ptr %out.slot, align 8
  %product = fmul <8 x double> %a, %factor
  %sum.next = fadd <8 x double> %sum, %product
  store <8 x double> %sum.next, ptr %out.slot, align 8
  %j.next = add i64 %j, 8
  %j.more = icmp slt i64 %j.next, %count
  br i1 %j.more, label %column, label %row.end
row.end:
  %i.next = add i64 %i, 1
  %i.more = icmp slt i64 %i.next, %count
  br i1 %i.more, label %row, label %done
done:
  %from = getelementptr double, ptr %x, i64 %count
  %to = getelementptr double, ptr %out, i64 %count
  %others = sub i64 %size, %count
  %rest = mul i64 %others, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %to, ptr %from, i64 %rest, i1 false)
  ret void
}

; kernel, environment, count, centre, factor, zeros, the factor transposed
%Whitening = type {ptr, ptr, i64, ptr, ptr, ptr, ptr}

; The kernel at centre + factor w, as nutpie calls a density. 4 tells it of a point out of range.
define i64 @whitened(i64 %size, ptr %w, ptr %gradient, ptr %value.slot, ptr %data) {
entry:
  %fields = load %Whitening, ptr %data
  %kernel = extractvalue %Whitening %fields, 0
  %environment = extractvalue %Whitening %fields, 1
  %count = extractvalue %Whitening %fields, 2
  %centre = extractvalue %Whitening %fields, 3
  %factor = extractvalue %Whitening %fields, 4
  %zeros = extractvalue %Whitening %fields, 5
  %transposed = extractvalue %Whitening %fields, 6
  ; On the heap: with very many groups these would not fit the stack of one of nutpie's threads.
  %room = add i64 %size, 8
  %bytes = mul i64 %room, 16
  %z = call ptr @malloc(i64 %bytes)
  %slopes = getelementptr double, ptr %z, i64 %room
  call void @affine(i64 %size, i64 %count, ptr %transposed, ptr %centre, ptr %w, ptr %z)
  %value = call double %kernel(ptr %z, ptr %slopes, ptr %environment)
  call void @affine(i64 %size, i64 %count, ptr %factor, ptr %zeros, ptr %slopes, ptr %z)
  %all = mul i64 %size, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %gradient, ptr %z, i64 %all, i1 false)
  call void @free(ptr %z)
  store double %value, ptr %value.slot
  br label %check
check:
  %i = phi i64 [0, %entry], [%next, %check]
  %sum = phi double [%value, %entry], [%sum.next, %check]
  %slot = getelementptr double, ptr %gradient, i64 %i
  %slope = load double, ptr %slot
  %sum.next = fadd double %sum, %slope
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %size
  br i1 %more, label %check, label %done
done:
  %difference = fsub double %sum.next, %sum.next
  %finite = fcmp oeq double %difference, 0.0
  %status = select i1 %finite, i64 0, i64 4
  ret i64 %status
}

; kernel, its environment, pairing, its environment, size, count
%Change = type {ptr, ptr, ptr, ptr, i64, i64}

; A kernel after a change of its leading `count` coordinates, itself a kernel.
; pairing(w, g) is the log Jacobian plus g . z(w). Its slope in g is z, and that in w is the chain rule.
define double @changed(ptr %w, ptr %gradient, ptr %data) {
  %fields = load %Change, ptr %data
  %kernel = extractvalue %Change %fields, 0
  %environment = extractvalue %Change %fields, 1
  %pairing = extractvalue %Change %fields, 2
  %numbers = extractvalue %Change %fields, 3
  %size = extractvalue %Change %fields, 4
  %count = extractvalue %Change %fields, 5
  %all = mul i64 %size, 8
  %head = mul i64 %count, 8
  %in = call ptr @calloc(i64 %size, i64 40)
  %g = getelementptr double, ptr %in, i64 %count
  %out = getelementptr double, ptr %g, i64 %count
  %mapped = getelementptr double, ptr %out, i64 %count
  %z = getelementptr double, ptr %mapped, i64 %count
  call void @llvm.memcpy.p0.p0.i64(ptr %in, ptr %w, i64 %head, i1 false)
  %jacobian = call double %pairing(ptr %in, ptr %out, ptr %numbers)
  call void @llvm.memcpy.p0.p0.i64(ptr %z, ptr %w, i64 %all, i1 false)
  call void @llvm.memcpy.p0.p0.i64(ptr %z, ptr %mapped, i64 %head, i1 false)
  %inner = call double %kernel(ptr %z, ptr %gradient, ptr %environment)
  call void @llvm.memcpy.p0.p0.i64(ptr %g, ptr %gradient, i64 %head, i1 false)
  call double %pairing(ptr %in, ptr %out, ptr %numbers)
  call void @llvm.memcpy.p0.p0.i64(ptr %gradient, ptr %out, i64 %head, i1 false)
  call void @free(ptr %in)
  %value = fadd double %inner, %jacobian
  ret double %value
}

; kernel, pairing, their environment, size, the size with the totals
%Extension = type {ptr, ptr, ptr, i64, i64}

; A kernel whose further inputs are totals over rows, as a kernel of the leading inputs alone.
; pairing(z, g) is g . totals(z). Its slope in g is the totals, and that in z is the chain rule.
define double @extended(ptr %z, ptr %gradient, ptr %data) {
entry:
  %fields = load %Extension, ptr %data
  %kernel = extractvalue %Extension %fields, 0
  %pairing = extractvalue %Extension %fields, 1
  %environment = extractvalue %Extension %fields, 2
  %size = extractvalue %Extension %fields, 3
  %whole = extractvalue %Extension %fields, 4
  %head = mul i64 %size, 8
  %further = sub i64 %whole, %size
  %tail = mul i64 %further, 8
  %in = call ptr @calloc(i64 %whole, i64 16)
  %out = getelementptr double, ptr %in, i64 %whole
  %in.tail = getelementptr double, ptr %in, i64 %size
  %out.tail = getelementptr double, ptr %out, i64 %size
  call void @llvm.memcpy.p0.p0.i64(ptr %in, ptr %z, i64 %head, i1 false)
  call double %pairing(ptr %in, ptr %out, ptr %environment)
  call void @llvm.memcpy.p0.p0.i64(ptr %in.tail, ptr %out.tail, i64 %tail, i1 false)
  %value = call double %kernel(ptr %in, ptr %out, ptr %environment)
  call void @llvm.memcpy.p0.p0.i64(ptr %gradient, ptr %out, i64 %head, i1 false)
  call void @llvm.memcpy.p0.p0.i64(ptr %in.tail, ptr %out.tail, i64 %tail, i1 false)
  call double %pairing(ptr %in, ptr %out, ptr %environment)
  br label %test
test:
  %i = phi i64 [0, %entry], [%next, %add]
  %more = icmp slt i64 %i, %size
  br i1 %more, label %add, label %done
add:
  %from = getelementptr double, ptr %out, i64 %i
  %to = getelementptr double, ptr %gradient, i64 %i
  %through = load double, ptr %from
  %direct = load double, ptr %to
  %slope = fadd double %direct, %through
  store double %slope, ptr %to
  %next = add i64 %i, 1
  br label %test
done:
  call void @free(ptr %in)
  ret double %value
}

; What nutpie stores of a draw: the draw itself.
define i32 @keep(i64 %size, i64 %kept, ptr %w, ptr %out, ptr %data) {
  %bytes = mul i64 %size, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %out, ptr %w, i64 %bytes, i1 false)
  ret i32 0
}

declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare ptr @malloc(i64)
declare ptr @calloc(i64, i64)
declare void @free(ptr)
